package binance_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestEscaping(t *testing.T) {
	c, m := setup(t)
	m.Reply("POST /api/v3/any", `{"n":7}`)
	const value = "a+b@example.com:1 2"
	var out struct{ N int }
	call := exchange.Call{Method: "POST", Path: "/api/v3/any", Query: url.Values{"to": {value}}, Body: url.Values{"cc": {value}}}
	require.NoError(t, c.Do(ctx, call, &out))
	assert.Equal(t, 7, out.N)

	seen := m.Last("POST /api/v3/any")
	form, err := url.ParseQuery(seen.Body)
	require.NoError(t, err)
	assert.Equal(t, []string{value, value}, []string{seen.Query.Get("to"), form.Get("cc")})
	query, signature, _ := strings.Cut(seen.RawQuery, "&signature=")
	assert.Equal(t, digest("mock-secret-4567", query+seen.Body), signature)
}

func TestDoSendsABodyAsAForm(t *testing.T) {
	c, m := setup(t)
	m.Reply("POST /api/v3/any", `{}`)
	type terms struct {
		Symbols []string        `json:"symbols"`
		Price   decimal.Decimal `json:"price"`
		Dust    float64         `json:"dust"`
		ID      int64           `json:"id"`
		Flag    bool            `json:"flag"`
		Absent  *string         `json:"absent"`
	}
	for want, body := range map[string]any{
		"symbols=%5B%22A%22%2C%22B%22%5D&price=0.00000092&dust=0.0000001&id=9007199254740993&flag=true": terms{
			[]string{"A", "B"}, decimal.New(92, -8), 1e-7, 9007199254740993, true, nil},
		"a%26b=c%3Dd+%3Ce%3E": map[string]string{"a&b": "c=d <e>"},
		"n=1":                 json.RawMessage(`{"n":1}`),
		"as=it is":            []byte("as=it is"),
	} {
		require.NoError(t, c.Do(ctx, exchange.Call{Method: "POST", Path: "/api/v3/any", Body: body}, nil))
		seen := m.Last("POST /api/v3/any")
		assert.Equal(t, []string{want, "application/x-www-form-urlencoded"}, []string{seen.Body, seen.Header.Get("Content-Type")})
	}

	for _, body := range []any{"text", []int{1}, map[string]any{"n": 1e300}} {
		assert.ErrorIs(t, c.Do(ctx, exchange.Call{Method: "POST", Path: "/api/v3/any", Body: body}, nil), exchange.ErrInvalid)
	}
	assert.Len(t, m.Seen("POST /api/v3/any"), 4)
}

func TestDoMovesTheBodyOfAGetToItsQuery(t *testing.T) {
	c, m := setup(t)
	m.Reply("GET /api/v3/any", `[]`)
	for want, call := range map[string]exchange.Call{
		"a=1&b=2&recvWindow=5000": {Query: url.Values{"a": {"1"}}, Body: map[string]int{"b": 2}},
		"recvWindow=9":            {Body: map[string]int{"recvWindow": 9}},
		"b=2":                     {Body: map[string]int{"b": 2}, Public: true},
	} {
		call.Path = "/api/v3/any"
		require.NoError(t, c.Do(ctx, call, nil))
		assert.Equal(t, want, terms(m.Last("GET /api/v3/any")))
		assert.Empty(t, m.Last("GET /api/v3/any").Body)
	}
}

func TestDoDrawsOnTheRightBudgets(t *testing.T) {
	c, _, last := observed(t)
	for want, call := range map[string]exchange.Call{
		"20 of 6000 in 1m0s":        {Path: "/api/v3/account"},
		"80 of 6000 in 1m0s":        {Path: "/api/v3/openOrders"},
		"6 of 6000 in 1m0s":         {Path: "/api/v3/openOrders", Query: url.Values{"symbol": {"A"}}},
		"250 of 6000 in 1m0s":       {Path: "/api/v3/depth", Body: map[string]int{"limit": 5000}},
		"2 of 6000 in 1m0s":         {Path: "/api/v3/ticker/24hr", Query: url.Values{"symbols": {`["A","B"]`}}},
		"40 of 6000 in 1m0s":        {Path: "/api/v3/ticker/24hr", Weight: 40},
		"1 of 6000 in 1m0s":         {Method: "POST", Path: "/api/v3/order/test"},
		"1 of 6000 in 1m0s, urgent": {Method: "DELETE", Path: "/api/v3/orderList"},
		"900 of 180000 in 1m0s":     {Method: "POST", Path: wallet + "withdraw/apply"},
		"18000 of 180000 in 1m0s":   {Path: "/sapi/v1/any", Weight: 18000},

		"5 of 12000 in 1m0s; 1 of 180000 in 1m0s":                    {Path: "/sapi/v1/any", Weight: 5},
		"1 of 6000 in 1m0s; 1 of 100 in 10s; 1 of 200000 in 24h0m0s": {Method: "POST", Path: "/api/v3/order/cancelReplace"},
		"1 of 6000 in 1m0s; 2 of 100 in 10s; 2 of 200000 in 24h0m0s": {Method: "POST", Path: "/api/v3/orderList/oto"},
		"1 of 6000 in 1m0s; 3 of 100 in 10s; 3 of 200000 in 24h0m0s": {Method: "POST", Path: "/api/v3/orderList/otoco"},
	} {
		_ = c.Do(ctx, call, nil)
		assert.Equal(t, want, testkit.Draws(last.Costs), call.Path)
	}
}

func TestAWriteHasAFormBodyOfStatedLength(t *testing.T) {
	var shapes []string
	c, m := setupWith(t, through(func(r *http.Request, next http.RoundTripper) (*http.Response, error) {
		assert.Nil(t, r.GetBody, "net/http would send it again")
		return next.RoundTrip(r)
	}))
	m.Reply(coinsRoute, coins)
	for _, route := range []string{dialect.Place, withdrawRoute, "POST /api/v3/any", "PUT /api/v3/any"} {
		m.Handle(route, func(w http.ResponseWriter, r *http.Request) {
			shapes = append(shapes, fmt.Sprint(r.ContentLength > 0, r.TransferEncoding, r.Header.Get("Content-Type")))
			testkit.Refusal{Status: 400, Body: refusal(-1100, "no")}.Serve(w, r)
		})
	}
	_, _ = c.PlaceOrder(ctx, buy("0.001", "1"))
	_, _ = c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "r", Amount: dec("25")})
	_ = c.Do(ctx, exchange.Call{Method: "POST", Path: "/api/v3/any"}, nil)
	_ = c.Do(ctx, exchange.Call{Method: "PUT", Path: "/api/v3/any", Query: url.Values{"a": {"1"}}}, nil)
	assert.Equal(t, slices.Repeat([]string{"true []application/x-www-form-urlencoded"}, 4), shapes)
	assert.Equal(t, "a=1&recvWindow=5000", m.Last("PUT /api/v3/any").Body)

	_, _ = c.CancelOrder(ctx, btc, "1")
	assert.Equal(t, []string{"1", ""}, []string{m.Last(cancelRoute).Query.Get("orderId"), m.Last(cancelRoute).Body})
}

func TestTheDataOfAnErrorReachesTheCaller(t *testing.T) {
	replace := func(t *testing.T, body string) (string, string) {
		c, m := setup(t)
		m.Fail("POST /api/v3/order/cancelReplace", http.StatusConflict, body)
		var out struct {
			CancelResult   string
			CancelResponse struct{ ExecutedQty string }
		}
		err := c.Do(ctx, exchange.Call{Method: "POST", Path: "/api/v3/order/cancelReplace"}, &out)
		assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
		return out.CancelResult, out.CancelResponse.ExecutedQty
	}
	result, filled := replace(t, `{"code":-2021,"msg":"half","data":{"cancelResult":"SUCCESS","cancelResponse":{"executedQty":"0.137"}}}`)
	assert.Equal(t, "SUCCESS 0.137", result+" "+filled)
	t.Run("recorded", func(t *testing.T) {
		result, filled := replace(t, testkit.Sample(t, "binance", "cancel_replace_409_new_failed"))
		assert.Equal(t, "SUCCESS 0.000000", result+" "+filled)
	})
}
