// Package wire decodes the JSON that providers send, within stated limits: numbers that come quoted or bare, envelopes,
// and order books.
package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/bourse/bourse/internal/num"
)

// A few bytes of JSON can stand for a row that takes hundreds in memory, so the size of a reply is no bound on what it
// costs to decode. These are.
const (
	// maxDepth bounds nesting. The deepest reply known has 7 levels.
	maxDepth = 32
	// MaxRows bounds the items of any one array or object. The longest known, a deep book's side, has 5,000.
	MaxRows = 100_000
	// maxElements bounds the elements of all the arrays in a reply that is decoded into our own structs.
	maxElements = 250_000
	// maxValues bounds all the values in a reply that is decoded whole. Binance's market list in full has 1.3 million.
	maxValues = 2_000_000
)

var (
	errDepth  = fmt.Errorf("JSON is nested over %d deep", maxDepth)
	errRows   = fmt.Errorf("JSON has a list of over %d rows", MaxRows)
	errValues = errors.New("JSON has more values than a reply can need")
	// ErrShort is JSON that ends too soon, as when a proxy loses its upstream.
	ErrShort = errors.New("JSON is cut short")
)

// scanner walks JSON in one pass. It accepts only what encoding/json accepts.
type scanner struct {
	data  []byte
	pos   int
	depth int
	// values counts the items of all arrays and objects so far, and elements those of the arrays.
	values, elements int
	numbers          num.Batch
}

// Members calls visit with each member of a JSON object, as slices of data. It checks all of data.
func Members(data []byte, visit func(key, value []byte) error) error {
	s := scanner{data: data}
	return s.end(s.object(func(key []byte) error {
		value, err := s.raw()
		if err != nil {
			return err
		}
		return visit(key, value)
	}))
}

// Elements calls visit with each element of a JSON array, as a slice of data. It checks all of data.
func Elements(data []byte, visit func(value []byte) error) error {
	s := scanner{data: data}
	return s.end(s.array(func() error {
		value, err := s.raw()
		if err != nil {
			return err
		}
		return visit(value)
	}))
}

// check refuses data that is not JSON, or that would take too much memory once encoding/json had decoded it.
func check(data []byte, mostElements int) error {
	s := scanner{data: data}
	if err := s.end(s.skip()); err != nil {
		return err
	}
	if s.values > maxValues || s.elements > mostElements {
		return errValues
	}
	return nil
}

// end passes err on, or else demands that nothing follows the value.
func (s *scanner) end(err error) error {
	s.peek()
	if err == nil && s.pos < len(s.data) {
		return s.unexpected("the end")
	}
	return err
}

// peek skips white space and gives the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.pos < len(s.data); s.pos++ {
		if c := s.data[s.pos]; c > ' ' || (c != ' ' && c != '\n' && c != '\r' && c != '\t') {
			return c
		}
	}
	return 0
}

// take consumes c if it comes next.
func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) unexpected(want string) error {
	if s.pos >= len(s.data) {
		return ErrShort
	}
	return fmt.Errorf("JSON has %q at byte %d, where %s should be", s.data[s.pos], s.pos, want)
}

// items walks the items between two brackets. item must consume one.
func (s *scanner) items(opening, closing byte, what string, item func() error) error {
	if !s.take(opening) {
		return s.unexpected(what)
	}
	s.depth++
	if s.depth > maxDepth {
		return errDepth
	}
	count := 0
	for more := !s.take(closing); more; {
		count++
		if count > MaxRows {
			return errRows
		}
		if err := item(); err != nil {
			return err
		}
		more = s.take(',')
		if !more && !s.take(closing) {
			return s.unexpected("a comma")
		}
	}
	s.depth--
	s.values += count
	if opening == '[' {
		s.elements += count
	}
	return nil
}

func (s *scanner) array(element func() error) error { return s.items('[', ']', "an array", element) }

// object calls member with each key. member must consume the value.
func (s *scanner) object(member func(key []byte) error) error {
	return s.items('{', '}', "an object", func() error {
		key, err := s.text()
		if err != nil {
			return err
		}
		if !s.take(':') {
			return s.unexpected("a colon")
		}
		return member(key)
	})
}

// raw consumes a value and gives its bytes.
func (s *scanner) raw() ([]byte, error) {
	s.peek()
	start := s.pos
	err := s.skip()
	return s.data[start:s.pos], err
}

func (s *scanner) skip() error {
	switch s.peek() {
	case '{':
		return s.object(func([]byte) error { return s.skip() })
	case '[':
		return s.array(s.skip)
	case '"':
		_, err := s.text()
		return err
	case 'n', 't', 'f':
		if s.word("null") || s.word("true") || s.word("false") {
			return nil
		}
	}
	return s.number()
}

func (s *scanner) word(w string) bool {
	if s.peek() != w[0] || !bytes.HasPrefix(s.data[s.pos:], []byte(w)) {
		return false
	}
	s.pos += len(w)
	return true
}

// text consumes a string and gives its contents. One with escapes is rare, and is left to encoding/json.
func (s *scanner) text() ([]byte, error) {
	if !s.take('"') {
		return nil, s.unexpected("a string")
	}
	start, escaped := s.pos, false
	for i := start; i < len(s.data); i++ {
		switch c := s.data[i]; {
		case c == '"':
			s.pos = i + 1
			if !escaped {
				return s.data[start:i], nil
			}
			var text string
			err := json.Unmarshal(s.data[start-1:s.pos], &text)
			return []byte(text), err
		case c == '\\':
			escaped = true
			i++
		case c < ' ':
			s.pos = i
			return nil, s.unexpected("a closing quote")
		}
	}
	return nil, ErrShort
}

func (s *scanner) number() error {
	start := s.pos
	s.oneOf("-")
	if !s.oneOf("0") && !s.digits() {
		return s.unexpected("a value")
	}
	if s.oneOf(".") && !s.digits() {
		return s.unexpected("a value")
	}
	if s.oneOf("eE") {
		s.oneOf("+-")
		if !s.digits() {
			return s.unexpected("an exponent")
		}
	}
	if s.pos-start > num.MaxText {
		return num.ErrRange
	}
	return nil
}

// oneOf consumes the very next byte if it is the first or the last of set.
func (s *scanner) oneOf(set string) bool {
	if s.pos == len(s.data) || (s.data[s.pos] != set[0] && s.data[s.pos] != set[len(set)-1]) {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) digits() bool {
	// The position is kept in a local variable, which stays in a register.
	start, end := s.pos, s.pos
	for end < len(s.data) && s.data[end]-'0' <= 9 {
		end++
	}
	s.pos = end
	return end > start
}
