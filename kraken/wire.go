package kraken

import (
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
)

// keyed is an object of records by their ids or names, in the order in which they came.
type keyed[T driverkit.Validator] []entry[T]

type entry[T any] struct {
	key string
	row T
}

// UnmarshalJSON stops at the first record that is not valid. It leaves the list nil only for null.
func (k *keyed[T]) UnmarshalJSON(data []byte) error {
	if driverkit.IsNull(data) {
		return nil
	}
	*k = keyed[T]{}
	return driverkit.Members(data, k.add)
}

func (k *keyed[T]) add(key, value []byte) error {
	var row T
	if err := json.Unmarshal(value, &row); err != nil {
		return err
	}
	if err := row.Validate(); err != nil {
		return err
	}
	*k = append(*k, entry[T]{string(key), row})
	return nil
}

// listing is keyed for records that do not depend on each other, so that one odd market does not spoil the rest.
type listing[T driverkit.Validator] keyed[T]

func (l *listing[T]) UnmarshalJSON(data []byte) error {
	complaint := errors.New("the list is empty")
	err := driverkit.Members(data, func(key, value []byte) error {
		if err := (*keyed[T])(l).add(key, value); err != nil {
			complaint = err
		}
		return nil
	})
	if err == nil && len(*l) == 0 {
		return complaint
	}
	return err
}

// ofPair is the market data of one pair, which Kraken puts under the pair's key and beside a cursor.
type ofPair[T any] struct {
	key  string
	data T
}

func (p *ofPair[T]) DecodeJSON(data []byte) error {
	err := driverkit.Members(data, func(key, value []byte) error {
		switch {
		case string(key) == "last":
			return nil
		case p.key != "":
			return errors.New("the reply has several pairs, where one should be")
		}
		p.key = string(key)
		return driverkit.Decode(value, &p.data)
	})
	if err == nil && p.key == "" {
		return errors.New("the reply has no pair")
	}
	return err
}

// instant is a time in Unix seconds with a fraction, which a float64 would blur.
type instant struct{ time.Time }

func (t *instant) UnmarshalJSON(data []byte) error {
	var seconds driverkit.Decimal
	if err := seconds.UnmarshalJSON(data); err != nil {
		return err
	}
	nanos := seconds.Value.Shift(9).BigInt()
	if nanos.IsInt64() && nanos.Sign() > 0 {
		t.Time = time.Unix(0, nanos.Int64()).UTC()
	}
	return nil
}

// secondBefore spells the whole second before the one that holds t, and nothing if that is not after 1970.
func secondBefore(t time.Time) string {
	if t.Unix() <= 1 {
		return ""
	}
	return strconv.FormatInt(t.Unix()-1, 10)
}

// secondAfter spells the first whole second after t, and nothing for the zero time.
func secondAfter(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return strconv.FormatInt(t.Unix()+1, 10)
}

// optional spells a number, and gives "" for zero so that it is left out.
func optional(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return driverkit.FormatDecimal(d)
}

// price reads Kraken's zero as no price.
func price(d decimal.Decimal) decimal.NullDecimal {
	if d.Sign() <= 0 {
		return decimal.NullDecimal{}
	}
	return decimal.NewNullDecimal(d)
}
