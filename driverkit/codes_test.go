package driverkit_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestTheFirstMatchWinsOverTheRowWithNone(t *testing.T) {
	codes := &driverkit.Codes{Table: "# a comment\r\n" +
		"1, EOrder:Bad price | invalid | none\r\n" +
		"1 | would_take | none | Would Take | use a worse price\r\n" +
		"1 | permission | doubt timeout wait=2s | take\r\n" +
		"2 | auth | none | only this\r\n"}
	for _, tc := range []struct {
		code, message string
		want          driverkit.Meaning
	}{
		{"1", "anything", driverkit.Meaning{Kind: exchange.ErrInvalid, NoEffect: true}},
		{"EOrder:Bad price", "", driverkit.Meaning{Kind: exchange.ErrInvalid, NoEffect: true}},
		{"1", "It WOULD TAKE.", driverkit.Meaning{Kind: exchange.ErrWouldTake, NoEffect: true, Advice: "use a worse price"}},
		{"1", "mistaken", driverkit.Meaning{Kind: exchange.ErrPermission, TimedOut: true, Wait: 2 * time.Second}},
		{"2", "something else", driverkit.Meaning{}},
		{"3", "", driverkit.Meaning{}},
	} {
		got, listed := codes.Meaning(tc.code, tc.message)
		assert.Equal(t, tc.want, got, tc.message)
		assert.Equal(t, tc.want.Kind != nil, listed)
	}
}

func TestAMistakeInTheTableStopsOpen(t *testing.T) {
	for row, want := range map[string]string{
		"1 | invalid":                        "does not begin with none or doubt",
		"1 | wrong | none":                   "is not a kind",
		"1, | invalid | none":                "a code is empty",
		"1 | unavailable | none timeout":     `the mark "timeout"`,
		"1 | invalid | none absent":          `the mark "absent"`,
		"1 | rate_limited | none wait=later": "later",
		"0 | unavailable | doubt":            "code 0 already has a row",
	} {
		p := provider()
		p.Codes = &driverkit.Codes{Table: "0 | invalid | none\n" + row}
		_, err := driverkit.Connect(p, exchange.Config{})
		assert.ErrorContains(t, err, "test: new: line 2 ")
		assert.ErrorContains(t, err, want)
	}
}

func TestAProvidersRuleForUnlistedCodes(t *testing.T) {
	p, m := provider(), testkit.NewMock(t)
	p.Codes = &driverkit.Codes{Unlisted: func(r driverkit.Reply, _, _ string) driverkit.Meaning {
		return driverkit.Meaning{NoEffect: r.Status != http.StatusConflict}
	}}
	c, err := driverkit.Connect(p, m.Config())
	require.NoError(t, err)
	for status, want := range map[int]error{401: exchange.ErrAuth, 409: exchange.ErrOutcomeUnknown, 500: exchange.ErrOutcomeUnknown} {
		m.Fail("POST /write", status, refusal("new", ""))
		assert.ErrorIs(t, driverkit.Send(t.Context(), c, write, none), want, status)
	}
}
