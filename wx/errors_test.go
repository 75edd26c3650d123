package wx

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// judge gives unwrap's verdict on one reply, before the kit has acted on it.
func judge(t *testing.T, ep *driverkit.Endpoint, status int, body string) (verdict *exchange.Error) {
	m := testkit.NewMock(t)
	m.Fail("GET /any", status, body)
	p := Provider()
	p.Unwrap = func(r driverkit.Reply) ([]byte, *exchange.Error) {
		r.Endpoint = ep
		_, verdict = unwrap(r)
		return nil, nil
	}
	c, err := driverkit.Connect(p, m.Config())
	require.NoError(t, err)
	require.NoError(t, c.Do(ctx, exchange.Call{Path: "/any", Public: true}, nil))
	return verdict
}

func TestRepliesAreClassified(t *testing.T) {
	const final, doubt = true, false
	for _, tc := range []struct {
		name     string
		ep       *driverkit.Endpoint
		status   int
		body     string
		kind     error
		noEffect bool
	}{
		{"low funds", postLimit, 400, refusal(3147270, "x"), exchange.ErrInsufficientFunds, final},
		{"a duplicate", postLimit, 400, refusal(3148040, "x"), exchange.ErrOutcomeUnknown, doubt},
		{"a duplicate with a quoted code", postLimit, 400, `{"error":"3148040"}`, exchange.ErrOutcomeUnknown, doubt},
		{"a refusal under status 200", postLimit, 200, refusal(9441026, "x"), exchange.ErrInvalid, final},
		{"an expiration too near", postLimit, 400, refusal(9441798, "x"), exchange.ErrClockSkew, final},
		{"an expiration too far", postMarket, 400, refusal(9437184, "expiration should be earlier"), exchange.ErrClockSkew, final},
		{"another general check", postLimit, 400, refusal(9437184, "SpendAmount too large"), exchange.ErrInvalid, final},
		{"starting", postLimit, 503, refusal(13, "x"), exchange.ErrUnavailable, final},
		{"stopping", postLimit, 503, refusal(14, "x"), exchange.ErrUnavailable, final},
		{"a feature that is off", postMarket, 501, refusal(528, "x"), exchange.ErrUnavailable, final},
		{"a broken book", postLimit, 503, refusal(8388609, "x"), exchange.ErrUnavailable, doubt},
		{"the general check elsewhere", postFee, 400, refusal(9437184, "x"), exchange.ErrInvalid, final},
		{"a bad signature", postLimit, 400, refusal(9440512, "x"), exchange.ErrAuth, final},
		{"a blacklisted address", postLimit, 400, refusal(3145733, "x"), exchange.ErrPermission, final},
		{"a timeout", postLimit, 500, refusal(1048590, "x"), exchange.ErrUnavailable, doubt},
		{"not stored", postLimit, 503, refusal(25601, "x"), exchange.ErrUnavailable, doubt},
		{"no code", postLimit, 503, `{"message":"Internal server error"}`, exchange.ErrUnavailable, doubt},
		{"a new code", postLimit, 400, refusal(777, "x"), exchange.ErrInvalid, doubt},
		{"an unknown order", getOrder, 404, refusal(9437193, "x"), exchange.ErrNotFound, final},
		{"an unknown asset", getBook, 404, refusal(11534345, "x"), exchange.ErrInvalid, final},
		{"a missing page", getOrder, 404, "404 page not found", exchange.ErrInvalid, doubt},
		{"a reversed pair", getBook, 301, "", exchange.ErrInvalid, final},
		{"an empty reply", postLimit, 200, "", exchange.ErrBadResponse, doubt},
		{"the node's low funds", postTransfer, 400, refusal(112, "negative waves balance"), exchange.ErrInsufficientFunds, final},
		{"the node's other check", postTransfer, 400, refusal(112, "State check failed"), exchange.ErrInvalid, final},
		{"the node's clock", postTransfer, 400, refusal(303, "x"), exchange.ErrClockSkew, final},
		{"a matcher's code from the node", postTransfer, 400, refusal(3147270, "x"), exchange.ErrInvalid, doubt},
		{"a bare 429, which may be a proxy's", postTransfer, 429, "", exchange.ErrRateLimited, doubt},
		{"the data service's timeout", getCandles, 504, `{"message":"Timeout"}`, exchange.ErrUnavailable, doubt},
		{"a lapsed token", getMovements, 401, `{"error":"invalid_token"}`, exchange.ErrAuth, doubt},
		{"a refused password", postToken, 400, `{"error":"invalid_grant"}`, exchange.ErrAuth, doubt},
	} {
		t.Run(tc.name, func(t *testing.T) {
			e := judge(t, tc.ep, tc.status, tc.body)
			require.NotNil(t, e)
			assert.Equal(t, tc.kind, e.Kind)
			assert.Equal(t, tc.noEffect, e.NoEffect)
		})
	}
}

func TestRecordedDuplicate(t *testing.T) {
	body := testkit.Sample(t, "wx", "matcher_error_3148040_duplicate")
	e := judge(t, postLimit, 400, body)
	assert.Equal(t, &exchange.Error{
		Kind: exchange.ErrOutcomeUnknown, Code: "3148040", Message: parse[struct{ Message string }](t, body).Message,
	}, e)
}

func TestAnHTMLPageIsNeverATicker(t *testing.T) {
	page := "<html><title>Bad Gateway</title>" + strings.Repeat("x", 2<<20)
	for status, kind := range map[int]error{502: exchange.ErrUnavailable, 200: exchange.ErrBadResponse} {
		r := newRig(t)
		r.Fail("GET "+btcUSDT+"/status", status, page)
		_, err := r.Ticker(ctx, "BTC/USDT")
		require.ErrorIs(t, err, kind)
		assert.Equal(t, status, detail(err).Status)
		assert.Less(t, len(err.Error()), 200)
	}
}
