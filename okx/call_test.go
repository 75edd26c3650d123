package okx_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestEscaping(t *testing.T) {
	c, m := setup(t)
	m.Reply(post+"any", ok(`{"n":7}`))
	const value = "a+b@example.com:1 2"
	var out []struct{ N int }
	call := exchange.Call{Method: "POST", Path: "/api/v5/any", Query: url.Values{"to": {value}}, Body: map[string]string{"cc": value}}
	require.NoError(t, c.Do(ctx, call, &out))
	assert.Equal(t, 7, out[0].N)

	seen := m.Last(post + "any")
	assert.Equal(t, []string{value, value, "application/json"}, []string{seen.Query.Get("to"), field(seen, "cc"), seen.Header.Get("Content-Type")})
	mac := hmac.New(sha256.New, []byte("mock-secret-4567"))
	mac.Write([]byte("2025-03-03T00:00:00.000ZPOST/api/v5/any?" + seen.RawQuery + seen.Body))
	assert.Equal(t, base64.StdEncoding.EncodeToString(mac.Sum(nil)), dialect.Signature(seen))
}

func TestDoRefusesABodyThatOKXWouldNotRead(t *testing.T) {
	c, m := setup(t)
	for method, body := range map[string]any{"GET": map[string]int{"a": 1}, "POST": url.Values{"a": {"1"}}} {
		assert.ErrorIs(t, c.Do(ctx, exchange.Call{Method: method, Path: "/api/v5/any", Body: body}, nil), exchange.ErrInvalid)
		assert.Empty(t, m.Seen(method+" /api/v5/any"))
	}
}

type rowOfBatch struct{ OrdID, SCode string }

var batch = exchange.Call{Method: "POST", Path: "/api/v5/trade/batch-orders", Body: []map[string]string{{"instId": "A-B"}, {"instId": "A-B"}}}

func TestABatchIsJudgedByItsRows(t *testing.T) {
	c, m := setup(t)
	for name, tc := range map[string]struct {
		reply string
		want  error
		rows  []rowOfBatch
	}{
		"all passed":             {ok(result("0"), result("0")), nil, []rowOfBatch{{"77", "0"}, {"77", "0"}}},
		"some passed":            {envelope("2", result("0"), result("51008")), exchange.ErrOutcomeUnknown, []rowOfBatch{{"77", "0"}, {"77", "51008"}}},
		"none passed":            {envelope("1", result("51008"), result("51020")), exchange.ErrInsufficientFunds, []rowOfBatch{{"77", "51008"}, {"77", "51020"}}},
		"one of them timed out":  {envelope("1", result("51008"), result("51149")), exchange.ErrOutcomeUnknown, []rowOfBatch{{"77", "51008"}, {"77", "51149"}}},
		"one of them has no say": {envelope("1", result("51008"), "{}"), exchange.ErrOutcomeUnknown, []rowOfBatch{{"77", "51008"}, {}}},
		"one was too often":      {envelope("2", result("0"), result("50011")), exchange.ErrOutcomeUnknown, []rowOfBatch{{"77", "0"}, {"77", "50011"}}},
	} {
		t.Run(name, func(t *testing.T) {
			before := len(m.Seen(post + "trade/batch-orders"))
			m.Reply(post+"trade/batch-orders", tc.reply)
			var rows []rowOfBatch
			assert.ErrorIs(t, c.Do(ctx, batch, &rows), tc.want)
			assert.Equal(t, tc.rows, rows)
			assert.Len(t, m.Seen(post+"trade/batch-orders"), before+1)
		})
	}
}

func TestRecordedBatch(t *testing.T) {
	c, m := setup(t)
	m.Reply(post+"trade/batch-orders", testkit.Sample(t, "okx", "place_batch"))
	var rows []rowOfBatch
	require.NoError(t, c.Do(ctx, batch, &rows))
	assert.Equal(t, []rowOfBatch{{"636305438765568000", "0"}, {"636305438765568001", "0"}}, rows)
}

func TestDoDrawsOnTheRightBudgets(t *testing.T) {
	twoMarkets := batch
	twoMarkets.Body = []map[string]string{{"instId": "A-B"}, {"instId": "C-D"}, {"instId": "A-B"}}
	r := newRig(t, monday, false)
	for _, tc := range []struct {
		exchange.Call
		want, bucket string
	}{
		{twoMarkets, "2 of 300 in 2s; 1 of 300 in 2s; 3 of 1000 in 2s", "batch-orders:A-B$"},
		{exchange.Call{Method: "POST", Path: batch.Path, Body: []map[string]string{{"instId": "A-B"}}}, "1 of 60 in 2s; 1 of 1000 in 2s", "trade/order:A-B$"},
		{batch, "2 of 300 in 2s; 2 of 1000 in 2s", "batch-orders:A-B$"},
		{exchange.Call{Method: "POST", Path: "/api/v5/trade/order", Body: map[string]string{"instId": "A-B"}}, "1 of 60 in 2s; 1 of 1000 in 2s", "POST:trade/order:A-B$"},
		{exchange.Call{Path: "/api/v5/trade/order", Query: url.Values{"instId": {"A-B"}}}, "1 of 60 in 2s", "GET:trade/order:A-B$"},
		{exchange.Call{Method: "POST", Path: "/api/v5/asset/transfer", Body: map[string]string{"ccy": "A"}}, "1 of 2 in 1s", ":A$"},
		{exchange.Call{Method: "POST", Path: "/api/v5/trade/cancel-algos", Body: batch.Body}, "2 of 20 in 2s, urgent", "cancel-algos:A-B$"},
		{exchange.Call{Path: "/api/v5/account/any", Weight: 3}, "3 of 10 in 2s", "^okx:[0-9a-f]{16}:"},
		{exchange.Call{Path: "/api/v5/public/any", Public: true}, "1 of 10 in 2s", "^okx:ip:"},
	} {
		_ = r.Do(ctx, tc.Call, nil)
		assert.Equal(t, tc.want, testkit.Draws(r.last.Costs), tc.Path)
		assert.Regexp(t, tc.bucket, r.last.Costs[0].Bucket)
	}
}
