package coinex_test

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinex"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var (
	ctx = context.Background()
	dec = testkit.Dec
)

type (
	decoding = testkit.Decoding[*coinex.Client]
	replies  = map[string]string
)

func ok(data string) string { return `{"code":0,"data":` + data + `}` }

func page(rows string, more bool) string {
	return ok(fmt.Sprintf(`{"has_next":%t,"total":0,"data":[%s]}`, more, rows))
}

func setup(t *testing.T) (*coinex.Client, *testkit.Mock) {
	m := testkit.NewMock(t)
	var markets []string
	for _, base := range []string{"BTC", "ETH", "LTC", "FCH", "PSP", "AAVE"} {
		markets = append(markets, fmt.Sprintf(
			`"%sUSDT":{"trading_name":"%[1]s","pricing_name":"USDT","trading_decimal":5,"pricing_decimal":8,"min_amount":"0.0001"}`, base))
	}
	m.Reply("GET /v1/market/info", ok("{"+strings.Join(markets, ",")+"}"))
	c, err := coinex.New(m.Config())
	require.NoError(t, err)
	return c, m
}

func TestDoSignsTheRawValueAndSendsItEscaped(t *testing.T) {
	c, m := setup(t)
	m.Reply("GET /v1/any", ok(`{"n":7}`))
	var out struct{ N int }
	const value = "a+b@example.com:1 2"
	require.NoError(t, c.Do(ctx, exchange.Call{Path: "/v1/any", Query: url.Values{"to": {value}}}, &out))
	assert.Equal(t, 7, out.N)

	seen := m.Last("GET /v1/any")
	assert.Equal(t, value, seen.Query.Get("to"))
	assert.Equal(t, digest("access_id=mock-key-0123&to="+value+"&tonce="+seen.Query.Get("tonce")+"&secret_key=mock-secret-4567"),
		seen.Header.Get("Authorization"))
}

func TestPublicCallsCarryTheVendorsHeadersAndNoKey(t *testing.T) {
	c, m := setup(t)
	_, err := c.Markets(ctx)
	require.NoError(t, err)
	seen := m.Last("GET /v1/market/info")
	assert.Contains(t, seen.Header.Get("User-Agent"), "Chrome/39")
	assert.Equal(t, "application/json", seen.Header.Get("Content-Type"))
	assert.Empty(t, seen.RawQuery+seen.Header.Get("Authorization"))
}
