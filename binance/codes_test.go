package binance_test

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
)

var kinds = map[string]error{
	"auth": exchange.ErrAuth, "permission": exchange.ErrPermission, "rate_limited": exchange.ErrRateLimited,
	"clock_skew": exchange.ErrClockSkew, "invalid": exchange.ErrInvalid, "not_found": exchange.ErrNotFound,
	"insufficient_funds": exchange.ErrInsufficientFunds, "would_take": exchange.ErrWouldTake, "unavailable": exchange.ErrUnavailable,
}

// fact is what a code, with a message that holds match, says of a write.
type fact struct{ code, match, kind, effect string }

// written answers a raw write from memory. The long Retry-After keeps the client from trying again.
func written(t *testing.T, path string, status int, code, message string) *exchange.Error {
	c, err := binance.New(exchange.Config{
		BaseURL: "http://127.0.0.1:0", Limiter: exchange.NoLimit,
		HTTPClient: &http.Client{Transport: roundTripper(func(*http.Request) (*http.Response, error) {
			reply := response(status, fmt.Sprintf(`{"code":%s,"msg":%q}`, code, message))
			reply.Header.Set("Retry-After", "60")
			return reply, nil
		})},
	})
	require.NoError(t, err)
	return failure(nil, c.Do(ctx, exchange.Call{Method: "POST", Path: path, Public: true}, nil))
}

func (f fact) check(t *testing.T) {
	statuses := map[string]int{"-1002": 401, "-2014": 401, "-2015": 401, "-2021": 409, "-1003": 429, "-1015": 429}
	message := "Said: " + strings.ToUpper(f.match) + "."
	want := kinds[f.kind]
	require.NotNil(t, want, f)
	if f.effect == "doubt" {
		want = exchange.ErrOutcomeUnknown
	}
	for _, path := range []string{"/api/v3/order", wallet + "withdraw/apply"} {
		e := written(t, path, cmp.Or(statuses[f.code], 400), f.code, message)
		assert.ErrorIs(t, e, want, f)
		assert.Equal(t, f.code, e.Code)
		assert.Contains(t, e.Message, message, "advice must not push Binance's own words out")
	}
	assert.ErrorIs(t, written(t, "/api/v3/order", 503, f.code, message), exchange.ErrOutcomeUnknown, f)
}

func TestEveryCodeOfOurTableAnswersAWrite(t *testing.T) {
	checked := 0
	for line := range strings.Lines(binance.Provider().Codes.Table) {
		columns := append(strings.Split(line, "|"), "")
		if len(columns) < 4 || line[0] == '#' || strings.HasPrefix(line, "HTTP") {
			continue
		}
		for code := range strings.SplitSeq(strings.TrimSpace(columns[0]), ",") {
			fact{code, strings.TrimSpace(columns[3]), strings.TrimSpace(columns[1]), strings.Fields(columns[2])[0]}.check(t)
			checked++
		}
	}
	assert.Greater(t, checked, 300)
}

func TestCodesThatHaveMisledClients(t *testing.T) {
	for _, code := range strings.Fields("-1000 -1001 -1004 -1006 -1007 -1008 -1010 -2021 -3007 -3044 -4030 -5012 -9000") {
		fact{code, "", "unavailable", "doubt"}.check(t)
	}
	for _, f := range []fact{
		{"-4104", "", "permission", "none"}, {"-4007", "", "invalid", "none"}, {"-4019", "", "unavailable", "none"},
		{"-1013", "market is closed", "unavailable", "none"}, {"-1013", "max_num_orders", "invalid", "none"},
	} {
		f.check(t)
	}
	assert.ErrorContains(t, written(t, wallet+"withdraw/apply", 400, "-4104", "no"), "/sapi/v1/localentity/withdraw/apply")
}

func TestOurTableAgreesWithTheReference(t *testing.T) {
	samples := os.Getenv("BOURSE_SAMPLES")
	reference, err := os.ReadFile(filepath.Join(samples, "..", "protocols", "binance-errors.tsv"))
	if samples == "" || err != nil {
		t.Skip("there is no reference table beside BOURSE_SAMPLES")
	}
	checked := 0
	for line := range strings.Lines(string(reference)) {
		columns := strings.Split(line, "\t")
		if _, err := strconv.Atoi(columns[0]); err != nil {
			continue
		}
		f := fact{columns[0], columns[1], columns[2], columns[3]}
		meaning, listed := binance.Provider().Codes.Meaning(f.code, f.match)
		assert.Equal(t, []any{true, kinds[f.kind], f.effect == "none"}, []any{listed, meaning.Kind, meaning.NoEffect}, f)
		f.check(t)
		checked++
	}
	assert.Greater(t, checked, 250)
}

func TestUnlistedCodes(t *testing.T) {
	const order, withdrawal = "/api/v3/order", wallet + "withdraw/apply"
	unknown := exchange.ErrOutcomeUnknown
	for _, tc := range []struct {
		path   string
		status int
		code   string
		want   error
	}{
		{withdrawal, 401, "-7777", exchange.ErrAuth},
		{withdrawal, 418, "-7777", exchange.ErrRateLimited},
		{withdrawal, 429, "-7777", exchange.ErrRateLimited},
		{withdrawal, 451, "0", exchange.ErrPermission},
		{withdrawal, 400, "-1150", exchange.ErrInvalid},
		{withdrawal, 400, "-1299", exchange.ErrInvalid},
		{order, 400, "-7777", exchange.ErrInvalid},
		{withdrawal, 400, "-7777", unknown},
		{withdrawal, 400, "-11008", unknown},
		{order, 400, "-1050", unknown},
		{order, 403, "-7777", unknown},
		{order, 408, "-1150", unknown},
		{order, 409, "-7777", unknown},
		{order, 429, "-2021", unknown},
		{order, 429, `"TOO_MANY_REQUESTS"`, unknown},
		{order, 429, "429", unknown},
	} {
		assert.ErrorIs(t, written(t, tc.path, tc.status, tc.code, "why"), tc.want, "%v", tc)
	}
}
