package driverkit_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
)

func TestAScannerReadsWhatItIsAskedAndSkipsTheRest(t *testing.T) {
	var s driverkit.Scanner
	s.Reset([]byte(` {"s":"a\u0042","S":{"x":[1,{"y":"]"}]},"p":1e-8,"T":"1700000000001","m":true,"b":[["1.5",2,"x"],[3,"0"]]} `))
	var got []any
	for key := range s.Members() {
		switch string(key) {
		case "s":
			got = append(got, string(s.Text()))
		case "p":
			got = append(got, s.Decimal().String())
		case "T":
			got = append(got, s.Millis().UnixMilli())
		case "m":
			got = append(got, s.Bool())
		case "b":
			for _, l := range s.Levels(nil) {
				got = append(got, string(l.Price)+" "+string(l.Amount))
			}
		}
	}
	require.NoError(t, s.Err())
	assert.Equal(t, []any{"aB", "0.00000001", int64(1700000000001), true, "1.5 2", "3 0"}, got)
}

func TestAScannerReadsLevelsThatAreObjects(t *testing.T) {
	var s driverkit.Scanner
	s.Reset([]byte(`[{"price":1.5,"qty":2},{"price":3,"qty":1e-8}, {"amount":"5","price":"4"},{"price":6,"qty":7,"orders":[1]},{"price":8}]`))
	levels := s.Levels(nil)
	require.NoError(t, s.Err())
	assert.Equal(t, "[{1.5 2} {3 1e-8} {4 5} {6 7} {8 }]", fmt.Sprintf("%s", levels))
}

func TestAScannerRefuses(t *testing.T) {
	levels := func(s *driverkit.Scanner) { s.Levels(nil) }
	number := func(s *driverkit.Scanner) { s.Decimal() }
	for name, c := range map[string]struct {
		frame string
		read  func(*driverkit.Scanner)
	}{
		"a cut frame":            {`[["1","2"],["3"`, levels},
		"a level with no amount": {`[["1"]]`, levels},
		"a cut object":           {`[{"price":1,"qty":2`, levels},
		"too many levels":        {"[" + strings.Repeat("[1,1],", 250_000) + "[1,1]]", levels},
		"text after the end":     {`1 2`, number},
		"null for a number":      {`null`, number},
		"an absurd number":       {`"1e999999999"`, number},
		"an id past 64 bits":     {`9223372036854775808`, func(s *driverkit.Scanner) { s.Int() }},
		"endless nesting":        {strings.Repeat("[", 1<<20), func(s *driverkit.Scanner) { s.Raw() }},
	} {
		var s driverkit.Scanner
		s.Reset([]byte(c.frame))
		c.read(&s)
		assert.Error(t, s.Err(), name)
	}
}

func TestAScannerReadsABookWithNoAllocation(t *testing.T) {
	frame := []byte(`{"u":7,"b":[["60000.01","0.5"],["60000.00","0"]],"other":{"a":[1]}}`)
	var s driverkit.Scanner
	levels := make([]exchange.LevelText, 0, 2)
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		s.Reset(frame)
		for key := range s.Members() {
			switch string(key) {
			case "u":
				s.Int()
			case "b":
				levels = s.Levels(levels[:0])
			}
		}
	}))
	assert.Len(t, levels, 2)
}

// scanAny reads a value as encoding/json would, with numbers as json.Number. It skips what lies deep.
func scanAny(s *driverkit.Scanner, depth int) any {
	switch first := s.Peek(); {
	case depth > 20:
		return json.RawMessage(s.Raw())
	case first == '{':
		object := make(map[string]any)
		for key := range s.Members() {
			object[string(key)] = scanAny(s, depth+1)
		}
		return object
	case first == '[':
		array := []any{}
		for range s.Elements() {
			array = append(array, scanAny(s, depth+1))
		}
		return array
	case first == '"':
		return string(s.Text())
	case first == 't' || first == 'f':
		return s.Bool()
	case first == 'n':
		s.Text()
		return nil
	}
	return json.Number(s.Text())
}

// FuzzScanner holds the scanner against encoding/json: it must take the same frames, and read the same values.
func FuzzScanner(f *testing.F) {
	for _, seed := range []string{
		`{"e":"depthUpdate","b":[["1.5","2"]],"a":[],"m":false,"x":null}`, `[1e-8,-0.5,"\u00e9\n"]`, `{"a":1,}`, `[01]`, `"\x"`, "1\x00", `nul`,
		`[{"price":0.5,"qty":10}]`, `[{"price":01,"qty":1}]`, `[{"price":1.,"qty":1}]`, `[{"price":.5,"qty":1}]`, `[{"price":1,"qty":}]`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var s driverkit.Scanner
		for _, read := range []func(){func() { s.Levels(nil) }, func() { s.Decimal() }, func() { s.Millis() }} {
			s.Reset(frame)
			read()
			if s.Err() == nil {
				require.True(t, json.Valid(frame))
			}
		}

		s.Reset(frame)
		got := scanAny(&s, 0)
		if bytes.Count(frame, []byte("["))+bytes.Count(frame, []byte("{")) > 20 {
			return // the two differ in how deep they go
		}
		if errors.Is(s.Err(), num.ErrRange) {
			require.Greater(t, len(frame), num.MaxText)
			return // encoding/json has no limit on a number's length
		}
		require.Equal(t, json.Valid(frame), s.Err() == nil, "%v", s.Err())
		if s.Err() != nil || !utf8.Valid(frame) {
			return
		}
		var want any
		decoder := json.NewDecoder(bytes.NewReader(frame))
		decoder.UseNumber()
		require.NoError(t, decoder.Decode(&want))
		require.Equal(t, want, got)
	})
}
