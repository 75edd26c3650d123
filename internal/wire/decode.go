package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Decoder is a reply that reads itself in one pass, with this package's scanner. It must check all of data, and keep
// none of it.
type Decoder interface {
	DecodeJSON(data []byte) error
}

// Validator is a record that can tell whether it is whole, so that {} does not pass for one.
type Validator interface {
	Validate() error
}

// Decode reads data into out. It refuses null, and then validates out if it can.
func Decode(data []byte, out any) error {
	var err error
	if d, ok := out.(Decoder); ok {
		err = d.DecodeJSON(data)
	} else if IsNull(data) {
		err = errors.New("the reply has no data")
	} else if err = check(data, maxElements); err == nil {
		err = json.Unmarshal(data, out)
	}
	if v, ok := out.(Validator); ok && err == nil {
		return v.Validate()
	}
	return err
}

// IsNull reports whether a payload is absent or null.
func IsNull(data []byte) bool {
	data = bytes.TrimSpace(data)
	return len(data) == 0 || string(data) == "null"
}

// List is an array of records, each of which is validated.
type List[T Validator] []T

// UnmarshalJSON checks each row as it is read, so that a reply of empty rows is refused at its first.
func (l *List[T]) UnmarshalJSON(data []byte) error {
	*l = nil
	if IsNull(data) {
		return nil
	}
	*l = List[T]{}
	return Elements(data, func(value []byte) error {
		row, err := decodeRow[T](value)
		if err == nil {
			*l = append(*l, row)
		}
		return err
	})
}

func decodeRow[T Validator](value []byte) (T, error) {
	var row T
	var err error
	if d, ok := any(&row).(Decoder); ok {
		err = d.DecodeJSON(value)
	} else {
		err = json.Unmarshal(value, &row)
	}
	if err != nil {
		return row, err
	}
	return row, row.Validate()
}

// Validate gives the first row's complaint.
func (l List[T]) Validate() error {
	for i := range l {
		if err := l[i].Validate(); err != nil {
			return err
		}
	}
	return nil
}

// Map translates each row.
func Map[T, U any](rows []T, translate func(T) U) []U {
	out := make([]U, len(rows))
	for i, row := range rows {
		out[i] = translate(row)
	}
	return out
}

// Row reads an array whose positions have meanings. A nil field skips its position. The first required positions must
// be there; those beyond the fields are ignored.
func Row(data []byte, required int, fields ...json.Unmarshaler) error {
	n := 0
	err := Elements(data, func(value []byte) error {
		n++
		if n > len(fields) || fields[n-1] == nil {
			return nil
		}
		return fields[n-1].UnmarshalJSON(value)
	})
	if err == nil && n < required {
		return fmt.Errorf("a row has %d fields, where %d should be", n, required)
	}
	return err
}

// Foreign reads a payload into a caller's own value, within the same limits as ours. A null payload leaves it alone.
type Foreign struct{ Out any }

// DecodeJSON keeps the digits of a number that lands in an interface.
func (f Foreign) DecodeJSON(data []byte) error {
	if IsNull(data) {
		return nil
	}
	if err := check(data, maxValues); err != nil || f.Out == nil {
		return err
	}
	if hasEndlessDigits(data) {
		return num.ErrRange
	}
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	if err := d.Decode(f.Out); err != nil {
		return err
	}
	return CheckDecimals(f.Out)
}

// hasEndlessDigits finds a quoted number that a caller's decimal would take seconds to parse, before it can be checked.
func hasEndlessDigits(data []byte) bool {
	const most = 4096
	run := 0
	for _, c := range data {
		run++
		if c-'0' > 9 {
			run = 0
		} else if run > most {
			return true
		}
	}
	return false
}

// CheckDecimals refuses a value that holds, anywhere that JSON reaches, a decimal that is unsafe to print.
func CheckDecimals(v any) error { return checkValue(reflect.ValueOf(v), 0) }

func checkValue(v reflect.Value, depth int) error {
	if depth > 4*maxDepth {
		return errDepth
	}
	var err error
	visit := func(inner reflect.Value) bool {
		err = checkValue(inner, depth+1)
		return err == nil
	}
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		visit(v.Elem())
	case reflect.Slice, reflect.Array:
		for i := 0; i < v.Len() && v.Type().Elem().Kind() != reflect.Uint8 && visit(v.Index(i)); i++ {
			continue
		}
	case reflect.Map:
		for entry := v.MapRange(); entry.Next() && visit(entry.Value()); {
			continue
		}
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[decimal.Decimal]() && v.CanInterface() {
			return num.Check(v.Interface().(decimal.Decimal))
		}
		for field, inner := range v.Fields() {
			if (field.IsExported() || field.Anonymous) && field.Tag.Get("json") != "-" && !visit(inner) {
				break
			}
		}
	}
	return err
}
