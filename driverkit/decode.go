package driverkit

import (
	"encoding/json"

	"github.com/bourse/bourse/internal/wire"
)

// Decode reads a payload into out, as [Call] does. That is json.Unmarshal, within limits on depth and size, unless
// out is a [Decoder]. It refuses null, and then validates out if it is a [Validator].
func Decode(data []byte, out any) error { return wire.Decode(data, out) }

// Validator is a record that can tell whether it is whole, so that {} does not pass for one.
type Validator interface {
	Validate() error
}

// Decoder is a reply that reads itself in one pass, with [Members] and [Elements], where encoding/json costs too
// much. It must check all of data, and keep none of it.
type Decoder interface {
	DecodeJSON(data []byte) error
}

// List is an array of records, each of which must be valid. As a field it stays nil if the array is absent or null, and
// is not nil if it is empty. The Validate of the struct around it must demand that, or {} passes for an empty page.
type List[T Validator] []T

// UnmarshalJSON stops at the first row that is not valid, so that a reply of empty rows costs no memory.
func (l *List[T]) UnmarshalJSON(data []byte) error { return (*wire.List[T])(l).UnmarshalJSON(data) }

// Validate gives the first row's complaint.
func (l List[T]) Validate() error { return wire.List[T](l).Validate() }

// Lenient is an array of records that do not depend on each other, such as markets. A row that cannot be read or is
// not valid is left out, so that one odd listing does not spoil the rest. Never use it for orders or money.
type Lenient[T Validator] []T

// UnmarshalJSON fails if no row is left, so that [] and [{}] do not pass for such a list.
func (l *Lenient[T]) UnmarshalJSON(data []byte) error {
	return (*wire.Lenient[T])(l).UnmarshalJSON(data)
}

// Map translates each row.
func Map[T, U any](rows []T, translate func(T) U) []U { return wire.Map(rows, translate) }

// Members calls visit with each member of a JSON object, as slices of data. It checks all of data.
func Members(data []byte, visit func(key, value []byte) error) error {
	return wire.Members(data, visit)
}

// Elements calls visit with each element of a JSON array, as a slice of data. It checks all of data.
func Elements(data []byte, visit func(value []byte) error) error { return wire.Elements(data, visit) }

// Row reads an array whose positions have meanings. A nil field skips its position. The first required positions must
// be there; those beyond the fields are ignored.
func Row(data []byte, required int, fields ...json.Unmarshaler) error {
	return wire.Row(data, required, fields...)
}

// IsNull reports whether a payload is absent or null.
func IsNull(data []byte) bool { return wire.IsNull(data) }
