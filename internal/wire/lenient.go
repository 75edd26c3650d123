package wire

import (
	"cmp"
	"errors"
	"slices"
)

// Lenient is an array of records that do not depend on each other, such as markets. A row that cannot be read or is not
// valid is left out, so that one odd listing does not spoil the rest.
type Lenient[T Validator] []T

// UnmarshalJSON fails if no row is left, so that [] and [{}] do not pass for such a list.
func (l *Lenient[T]) UnmarshalJSON(data []byte) error {
	*l = nil
	// A caller that reads its reply by hand has not had it counted, which rows left to encoding/json need.
	if _, byHand := any(new(T)).(Decoder); !byHand {
		if err := check(data, maxElements); err != nil {
			return err
		}
	}
	var complaint error
	err := Elements(data, func(value []byte) error {
		row, err := decodeRow[T](value)
		if err != nil {
			complaint = cmp.Or(complaint, err)
			return nil
		}
		// append grows a long list by only a quarter, and so would copy these large rows five times over.
		if len(*l) == cap(*l) {
			*l = slices.Grow(*l, len(*l))
		}
		*l = append(*l, row)
		return nil
	})
	if err == nil && len(*l) == 0 {
		return cmp.Or(complaint, errors.New("the list is empty"))
	}
	return err
}
