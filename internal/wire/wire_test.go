package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/testkit"
)

func TestValuesComeQuotedOrBare(t *testing.T) {
	var got struct {
		ID, Code      Text
		A, B, C, D, E Decimal
		N, M          Int
	}
	require.NoError(t, Decode([]byte(`{"id":9007199254740993,"code":"a\u00e9","a":"0.10","b":1e-7,"c":"","d":null,"n":"12","m":13}`), &got))
	assert.Equal(t, []Text{"9007199254740993", "aé"}, []Text{got.ID, got.Code})
	testkit.RequireJSON(t, `["0.1","0.0000001",null,null,null]`, Map([]Decimal{got.A, got.B, got.C, got.D, got.E}, Decimal.Null))
	assert.Equal(t, []Int{12, 13}, []Int{got.N, got.M})
	assert.True(t, Int(1<<62).Seconds().IsZero())
}

func TestDecodeRefuses(t *testing.T) {
	for text, want := range map[string]string{
		`null`:                                   "no data",
		`{"a":"1e999999999"}`:                    "out of range",
		`{"a":{}}`:                               "a string or a number",
		`{"n":1.5}`:                              "not an integer",
		`{"a":"1"`:                               "cut short",
		`{"a":"1"}}`:                             "the end",
		`{"x":` + strings.Repeat("9", 200) + `}`: "digits",
		`{"x":` + strings.Repeat("[", 1000) + `}`: "nested",
	} {
		var out struct {
			A Decimal
			N Int
		}
		assert.ErrorContains(t, Decode([]byte(text), &out), want)
	}
}

func TestForeignValuesKeepTheLimits(t *testing.T) {
	var loose any
	require.NoError(t, Decode([]byte(`[9007199254740993]`), Foreign{&loose}))
	assert.Equal(t, []any{json.Number("9007199254740993")}, loose)

	var typed struct {
		Rows map[string][]struct{ Price decimal.NullDecimal }
	}
	assert.ErrorIs(t, Decode([]byte(`{"rows":{"a":[{"price":"1e9999"}]}}`), Foreign{&typed}), num.ErrRange)

	assert.ErrorIs(t, Decode([]byte(`"`+strings.Repeat("7", 4<<20)+`"`), Foreign{new(decimal.Decimal)}), num.ErrRange)

	type loop struct{ Next *loop }
	l := new(loop)
	l.Next = l
	assert.Error(t, CheckDecimals(l))
}

var books = map[string]string{
	"arrays":  `{"id":1,"bids":[["2.50","1"],["2","0.5"]],"asks":[["3","4"]],"time":17}`,
	"wrapped": `[{"asks":[["3","4","0","2"]],"bids":[["2.5","1","0","1"],["2","0.5","0","1"]],"ts":"17"}]`,
	"objects": ` { "timestamp" : 17, "pair":{"a":[]}, "bids":[{"amount":1,"price":2.5},{"price":2,"amount":5e-1}], "asks":[ [ 3 , 4 ] ] } `,
}

func TestBookReadsEverySpelling(t *testing.T) {
	for _, text := range books {
		var b Book
		require.NoError(t, Decode([]byte(text), &b))
		testkit.RequireJSON(t, `{"Bids":[{"price":"2.5","amount":"1"},{"price":"2","amount":"0.5"}],
			"Asks":[{"price":"3","amount":"4"}],"Time":17}`, b)
	}
}

func TestADeepBookKeepsEveryLevel(t *testing.T) {
	levels := make([]string, 6000)
	for i := range levels {
		levels[i] = fmt.Sprintf(`["%d.5","0.%d"]`, i, i)
	}
	side := json.RawMessage("[" + strings.Join(levels, ",") + "]")
	var book Book
	require.NoError(t, book.DecodeJSON(fmt.Appendf(nil, `{"bids":%s,"asks":%[1]s}`, side)))
	requireLevels(t, side, book.Bids)
	requireLevels(t, side, book.Asks)
}

func TestABookWhoseTimeIsNoIntegerIsStillRead(t *testing.T) {
	for _, stamp := range []string{`"2026-06-01T10:20:00Z"`, `1780309200.25`} {
		var b Book
		require.NoError(t, Decode([]byte(`{"timestamp":`+stamp+`,"bids":[[2,1]],"asks":[]}`), &b))
		assert.Len(t, b.Bids, 1)
		assert.Zero(t, b.Time)
	}
}

func TestBookRefusesWhatIsNoBook(t *testing.T) {
	for _, text := range []string{
		``, `{}`, `[]`, `null`, `{"bids":[]}`, `{"bids":[["1"]],"asks":[]}`, `{"bids":[["1",""]],"asks":[]}`,
		`{"bids":[["-1","1"]],"asks":[]}`, `{"bids":[["1e999999999","1"]],"asks":[]}`, `{"bids":[{"price":1}],"asks":[]}`,
		`{"bids":[["1","1"],],"asks":[]}`, `{"bids":[],"asks":[]}x`, `{"bids":[],"asks":[["1","1"]`,
	} {
		assert.Error(t, Decode([]byte(text), new(Book)), text)
	}
}

func FuzzScanner(f *testing.F) {
	for _, seed := range []string{`{"a":[1,-0.5e+3,true,null,"\u00e9\"\\"],"b":{}}`, `01`, `"\x"`, "[1,]", "\x00", `1.`, `-`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		err := check(data, maxValues)
		if errors.Is(err, errDepth) || errors.Is(err, errRows) || errors.Is(err, num.ErrRange) {
			return
		}
		require.Equal(t, json.Valid(data), err == nil, "%v", err)

		var want map[string]json.RawMessage
		if json.Unmarshal(data, &want) == nil && want != nil {
			got := make(map[string]json.RawMessage)
			require.NoError(t, Members(data, func(key, value []byte) error {
				got[string([]rune(string(key)))] = value
				return nil
			}))
			require.Equal(t, want, got)
		}
	})
}

// FuzzBook checks that whatever the scanner accepts, encoding/json and decimal.NewFromString read alike.
func FuzzBook(f *testing.F) {
	for _, seed := range books {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var got Book
		if got.DecodeJSON(data) != nil {
			return
		}
		require.True(t, json.Valid(data))
		if data = bytes.TrimSpace(data); data[0] == '{' {
			data = []byte("[" + string(data) + "]")
		}
		var objects []map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(data, &objects))
		require.Len(t, objects, 1)
		requireLevels(t, objects[0]["bids"], got.Bids)
		requireLevels(t, objects[0]["asks"], got.Asks)
	})
}

func requireLevels(t *testing.T, side json.RawMessage, got []exchange.Level) {
	var levels []json.RawMessage
	require.NoError(t, json.Unmarshal(side, &levels))
	require.Len(t, got, len(levels))
	for i, level := range levels {
		var pair []json.RawMessage
		if json.Unmarshal(level, &pair) != nil {
			var object map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(level, &object))
			pair = []json.RawMessage{object["price"], object["amount"]}
		}
		for j, d := range []decimal.Decimal{got[i].Price, got[i].Amount} {
			text := string(pair[j])
			if text[0] == '"' {
				require.NoError(t, json.Unmarshal(pair[j], &text))
			}
			want, err := decimal.NewFromString(text)
			require.NoError(t, err)
			require.True(t, want.Equal(d), "%s is not %s", d, want)
		}
	}
}
