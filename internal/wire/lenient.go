package wire

import (
	"cmp"
	"encoding/json"
	"errors"
)

// Lenient is an array of records that do not depend on each other, such as markets. A row that cannot be read or is not
// valid is left out, so that one odd listing does not spoil the rest.
type Lenient[T Validator] []T

// UnmarshalJSON fails if no row is left, so that [] and [{}] do not pass for such a list.
func (l *Lenient[T]) UnmarshalJSON(data []byte) error {
	*l = nil
	var complaint error
	err := Elements(data, func(value []byte) error {
		var row T
		var err error
		if d, ok := any(&row).(Decoder); ok {
			err = d.DecodeJSON(value)
		} else {
			err = json.Unmarshal(value, &row)
		}
		if err == nil {
			err = row.Validate()
		}
		if err == nil {
			*l = append(*l, row)
		}
		complaint = cmp.Or(complaint, err)
		return nil
	})
	if err == nil && len(*l) == 0 {
		return cmp.Or(complaint, errors.New("the list is empty"))
	}
	return err
}
