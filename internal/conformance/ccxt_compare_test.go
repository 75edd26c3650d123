//go:build integration

package conformance

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// row is a market, an order or the like as text, by the paths of its JSON fields, such as "fee.asset".
type row map[string]string

func (r *row) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		return err
	}
	*r = row{}
	r.add("", value)
	return nil
}

func (r *row) add(path string, value any) {
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for name, member := range value {
			r.add(path+"."+name, member)
		}
	case []any:
		r.add(path+".count", len(value))
		for i, element := range value {
			r.add(path+"."+strconv.Itoa(i), element)
		}
	default:
		(*r)[strings.TrimPrefix(path, ".")] = fmt.Sprint(value)
	}
}

// rowsOf flattens a slice of our own results.
func rowsOf(t *testing.T, list any) (rows []row) {
	data, err := json.Marshal(list)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &rows))
	for _, r := range rows {
		r["trigger_price"] = cmp.Or(r["trigger.below"], r["trigger.above"]) // ccxt does not say from which side
	}
	return rows
}

// byKey names each row by its id, or its asset, or else its place.
func byKey(rows []row) map[string]row {
	keyed := make(map[string]row)
	for i, r := range rows {
		key := cmp.Or(r["id"], r["asset"], strconv.Itoa(i))
		for keyed[key] != nil {
			key += "+"
		}
		keyed[key] = r
	}
	return keyed
}

// reasons says why we are right, for each difference that is known: "ROW FIELD", or "* FIELD" for any row.
type reasons map[string]string

// disagreements lists the differences that have no reason, and the reasons that have no difference.
func disagreements(ours, theirs []row, known reasons) []string {
	var problems []string
	unused := maps.Clone(known)
	differ := func(key, field, our, their string) {
		for _, name := range []string{key + " " + field, "* " + field} {
			if known[name] != "" {
				delete(unused, name)
				return
			}
		}
		problems = append(problems, fmt.Sprintf("'%s %s': we have %q, and ccxt %q", key, field, our, their))
	}

	ourRows, theirRows := byKey(ours), byKey(theirs)
	for key := range ourRows {
		if theirRows[key] == nil {
			differ(key, "row", "it", "none")
		}
	}
	shared := 0
	for key, their := range theirRows {
		our := ourRows[key]
		if our == nil {
			differ(key, "row", "none", "it")
			continue
		}
		shared++
		for field, value := range their {
			if !sameValue(field, our[field], value) {
				differ(key, field, our[field], value)
			}
		}
	}
	if shared == 0 {
		problems = append(problems, "the two have no row in common, so nothing was compared")
	}
	for name := range unused {
		problems = append(problems, fmt.Sprintf("'%s' is listed as a difference, and is none", name))
	}
	slices.Sort(problems)
	return problems
}

// sameValue compares numbers as numbers, and times to the millisecond, which is all that ccxt keeps.
func sameValue(field, our, their string) bool {
	if our == their || strings.HasSuffix(field, "id") {
		return our == their
	}
	if our == "" && their == "false" { // our JSON leaves zero values out
		return true
	}
	ourNumber, ourErr := decimal.NewFromString(cmp.Or(our, "0"))
	theirNumber, theirErr := decimal.NewFromString(their)
	if ourErr == nil && theirErr == nil {
		return ourNumber.Equal(theirNumber)
	}
	ourTime, ourErr := time.Parse(time.RFC3339, our)
	theirTime, theirErr := time.Parse(time.RFC3339, their)
	return ourErr == nil && theirErr == nil && ourTime.UnixMilli() == theirTime.UnixMilli()
}

func assertNone(t *testing.T, what string, problems []string) {
	t.Helper()
	if len(problems) > 0 {
		t.Errorf("%s:\n%s", what, strings.Join(problems, "\n"))
	}
}

func TestCCXTDifferencesCannotHide(t *testing.T) {
	ours := []row{{"id": "1", "price": "1.50", "side": "buy"}, {"id": "2"}}
	theirs := []row{{"id": "1", "price": "1.5", "side": "sell", "filled": "0", "cost": "3"}, {"id": "3"}}
	assert.Equal(t, []string{
		`'* price' is listed as a difference, and is none`,
		`'1 cost': we have "", and ccxt "3"`,
		`'2 row': we have "it", and ccxt "none"`,
		`'3 row': we have "none", and ccxt "it"`,
	}, disagreements(ours, theirs, reasons{"1 side": "why", "* price": "why"}))
	assert.NotEmpty(t, disagreements(nil, nil, nil))
}
