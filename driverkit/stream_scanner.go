package driverkit

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

// Scanner reads a JSON frame in one pass, with no allocation but for decimals. It is for the frames that come by the
// thousand, books and trades; [Decode] is simpler for the rest. Unlike encoding/json, it tells "s" from "S".
//
//	s.Reset(frame)
//	for key := range s.Members() {
//		switch string(key) {
//		case "p":
//			trade.Price = s.Decimal()
//		case "T":
//			trade.Time = s.Millis()
//		}
//	}
//	err := s.Err()
//
// A value that the loop's body does not read is skipped. After a fault every method gives zero, so check Err once,
// before using what was read. The bytes that it gives point into the frame. Keep one Scanner for a connection.
type Scanner struct {
	data    []byte
	pos     int
	err     error
	numbers num.Batch
}

// Reset starts on a frame, or on a part of one that Raw gave.
func (s *Scanner) Reset(data []byte) { s.data, s.pos, s.err = data, 0, nil }

// Err gives the first fault. Call it at the end: it also demands that nothing is left to read.
func (s *Scanner) Err() error {
	s.Peek()
	if s.pos < len(s.data) {
		s.unexpected("the end")
	}
	return s.err
}

// Failed reports whether there has been a fault so far, for a frame whose events are handed on as they are read.
func (s *Scanner) Failed() bool { return s.err != nil }

// Peek gives the first byte of the next value, such as '{', '[', '"' or the 'n' of null. It is 0 at the end.
func (s *Scanner) Peek() byte {
	for ; s.pos < len(s.data); s.pos++ {
		c := s.data[s.pos]
		if c > ' ' || (c != ' ' && c != '\n' && c != '\r' && c != '\t') {
			return c
		}
	}
	return 0
}

// Members yields each key of an object. Leaving the loop early leaves the rest unread, and unchecked.
func (s *Scanner) Members() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) { s.members(yield) }
}

func (s *Scanner) members(yield func([]byte) bool) {
	for more := s.open('{', '}'); more; more = s.next('}') {
		key := s.quoted()
		if !s.take(':') {
			s.unexpected("a colon")
			return
		}
		s.Peek()
		start := s.pos
		if !yield(key) {
			return
		}
		if s.pos == start {
			s.Raw()
		}
	}
}

// Elements yields the index of each element of an array.
func (s *Scanner) Elements() iter.Seq[int] {
	return func(yield func(int) bool) { s.elements(yield) }
}

func (s *Scanner) elements(yield func(int) bool) {
	for i, more := 0, s.open('[', ']'); more; i, more = i+1, s.next(']') {
		s.Peek()
		start := s.pos
		if !yield(i) {
			return
		}
		if s.pos == start {
			s.Raw()
		}
	}
}

// Raw reads any value, and gives its JSON.
func (s *Scanner) Raw() []byte {
	s.Peek()
	rest := s.data[s.pos:]
	n, err := wire.ValueLength(rest)
	if err != nil {
		s.fail(err)
		return nil
	}
	s.pos += n
	return rest[:n]
}

// Text reads a string and gives its contents, or reads a number and gives its text. Null is empty.
func (s *Scanner) Text() []byte {
	switch s.Peek() {
	case '"':
		return s.quoted()
	case 'n':
		s.Raw()
		return nil
	case '{', '[', 't', 'f':
		s.unexpected("a string or a number")
		return nil
	}
	return s.Raw()
}

// Bool reads true or false.
func (s *Scanner) Bool() bool {
	first := s.Peek()
	if first != 't' && first != 'f' {
		s.unexpected("true or false")
	}
	return len(s.Raw()) == len("true")
}

// Int reads a whole number, quoted or bare.
func (s *Scanner) Int() int64 {
	n, err := strconv.ParseInt(string(s.Text()), 10, 64)
	if err != nil {
		s.fail(errors.New("a whole number is malformed, or out of range"))
		return 0
	}
	return n
}

// Millis reads a time in Unix milliseconds, quoted or bare, as [Int.Millis] gives it.
func (s *Scanner) Millis() time.Time { return Int(s.Int()).Millis() }

// Time reads a time in RFC 3339, and gives it in UTC. Null and "" are the zero Time.
func (s *Scanner) Time() time.Time {
	var t time.Time
	text := s.Text()
	if len(text) > 0 && t.UnmarshalText(text) != nil {
		s.fail(errors.New("a time is not in RFC 3339"))
		return time.Time{}
	}
	return t.UTC()
}

// Decimal reads a number, quoted or bare. Null and "" are faults.
func (s *Scanner) Decimal() decimal.Decimal { return s.parse(s.Text()) }

// OptionalDecimal reads a number as the type [Decimal] does, so that null and "" are not Valid.
func (s *Scanner) OptionalDecimal() Decimal {
	text := s.Text()
	if len(text) == 0 {
		return Decimal{}
	}
	return Decimal{Value: s.parse(text), Valid: true}
}

func (s *Scanner) parse(text []byte) decimal.Decimal {
	d, n := s.numbers.Prefix(text)
	if n > 0 && n == len(text) {
		return d
	}
	d, err := num.Parse(text)
	if err != nil {
		s.fail(err)
	}
	return d
}

// quoted reads a string. One with escapes is rare, and is left to encoding/json.
func (s *Scanner) quoted() []byte {
	if !s.take('"') {
		s.unexpected("a string")
		return nil
	}
	rest := s.data[s.pos:]
	for i, c := range rest {
		if c == '"' {
			s.pos += i + 1
			return rest[:i]
		}
		if c == '\\' || c < ' ' {
			break
		}
	}
	s.pos--
	var text string
	if err := json.Unmarshal(s.Raw(), &text); err != nil {
		s.fail(err)
	}
	return []byte(text)
}

// open reads an opening bracket, and reports whether an item follows.
func (s *Scanner) open(opening, closing byte) bool {
	if !s.take(opening) {
		s.unexpected(string(opening))
		return false
	}
	return !s.take(closing)
}

// next reads what follows an item, and reports whether that is a comma.
func (s *Scanner) next(closing byte) bool {
	c := s.Peek()
	if c != ',' && c != closing {
		s.unexpected("a comma")
		return false
	}
	s.pos++
	return c == ','
}

func (s *Scanner) take(c byte) bool {
	if s.Peek() != c {
		return false
	}
	s.pos++
	return true
}

func (s *Scanner) unexpected(want string) {
	if s.pos >= len(s.data) {
		s.fail(wire.ErrShort)
		return
	}
	s.fail(fmt.Errorf("JSON has %q at byte %d, where %s should be", s.data[s.pos], s.pos, want))
}

// fail keeps the first fault, and moves to the end so that every loop stops.
func (s *Scanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
	s.pos = len(s.data)
}
