package front

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

// Params are a request's parameters as text. The getters keep the first fault in Err, so that a handler reads all that
// it needs and then checks once. An empty value counts as missing.
type Params struct {
	Values map[string]string
	Err    *ParamError
}

// ParamError names a parameter that is missing or malformed.
type ParamError struct {
	Name    string
	Missing bool
}

func (e *ParamError) Error() string {
	if e.Missing {
		return e.Name + " is missing"
	}
	return e.Name + " is malformed or out of range"
}

// ParseQuery reads a query or a form. A name that comes twice is an error.
func ParseQuery(text string) (*Params, error) {
	values, err := url.ParseQuery(text)
	p := &Params{Values: make(map[string]string, len(values))}
	for name, all := range values {
		if p.Values[name] = all[0]; len(all) > 1 {
			err = errors.Join(err, fmt.Errorf("%.40q comes twice", name))
		}
	}
	return p, err
}

// ParseJSON reads one JSON object. A string gives its text, a null nothing, and any other value its literal.
func ParseJSON(body []byte) (*Params, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(body, &fields); err != nil || fields == nil {
		return nil, errors.New("the body is not a JSON object")
	}
	p := &Params{Values: make(map[string]string, len(fields))}
	for name, raw := range fields {
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = string(raw)
		}
		p.Values[name] = text
	}
	return p, nil
}

var plainNumber = regexp.MustCompile(`^[0-9]{1,30}(\.[0-9]{1,30})?$`)

// Number reads an unsigned decimal. It refuses exponents and long runs of digits, on which decimal would work for ever.
func Number(text string) (decimal.Decimal, bool) {
	if !plainNumber.MatchString(text) {
		return decimal.Zero, false
	}
	d, err := decimal.NewFromString(text)
	return d, err == nil
}

// Fail records that a parameter is at fault, unless another was before.
func (p *Params) Fail(name string) {
	if p.Err == nil {
		p.Err = &ParamError{Name: name, Missing: !p.Has(name)}
	}
}

// Has reports whether the parameter was sent.
func (p *Params) Has(name string) bool { return p.Values[name] != "" }

// Get gives an optional parameter.
func (p *Params) Get(name string) string { return p.Values[name] }

// Need gives a required parameter.
func (p *Params) Need(name string) string {
	if !p.Has(name) {
		p.Fail(name)
	}
	return p.Values[name]
}

// Number gives a required unsigned decimal.
func (p *Params) Number(name string) decimal.Decimal {
	d, ok := Number(p.Values[name])
	if !ok {
		p.Fail(name)
	}
	return d
}

// Int gives an optional integer in [least, most].
func (p *Params) Int(name string, unset, least, most int) int {
	return int(p.Int64(name, int64(unset), int64(least), int64(most)))
}

// Int64 is Int for ids and times.
func (p *Params) Int64(name string, unset, least, most int64) int64 {
	if !p.Has(name) {
		return unset
	}
	n, err := strconv.ParseInt(p.Values[name], 10, 64)
	if err != nil || n < least || n > most {
		p.Fail(name)
		return unset
	}
	return n
}

// Time gives an optional Unix time, up to the year 9999, counted in units of a second or a millisecond. Unset, it is
// the zero time.
func (p *Params) Time(name string, unit time.Duration) time.Time {
	const lastMilli = 253402300799999
	n := p.Int64(name, -1, 0, lastMilli/unit.Milliseconds())
	if n < 0 {
		return time.Time{}
	}
	return time.UnixMilli(n * unit.Milliseconds()).UTC()
}

// OneOf gives what a required parameter stands for. With "" among the choices it is optional.
func OneOf[T any](p *Params, name string, choices map[string]T) T {
	choice, ok := choices[p.Values[name]]
	if !ok {
		p.Fail(name)
	}
	return choice
}
