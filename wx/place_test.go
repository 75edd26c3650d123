package wx

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func changed(change func(*exchange.OrderRequest)) exchange.OrderRequest {
	r := buy
	change(&r)
	return r
}

// posted gives the distinct bodies that were posted as limit orders.
func (r rig) posted() (bodies []string) {
	for _, seen := range r.Seen(limitRoute) {
		bodies = append(bodies, seen.Body)
	}
	return slices.Compact(bodies)
}

func TestAnOrderOnTheWire(t *testing.T) {
	r := newRig(t)
	r.Reply("GET /matcher/orderbook/"+gold+"/WAVES/info", tick("0.00000001"))
	r.Reply("POST /matcher/orderbook/"+gold+"/WAVES/calculateFee", feeOf(waves, 1_000_000))
	o, err := r.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "GOLD/WAVES", Side: "sell", Amount: dec("2.13"), Price: decimal.New(92, -8)})
	require.NoError(t, err)

	sent := r.Last(limitRoute)
	body := parse[orderBody](t, sent.Body)
	assert.JSONEq(t, fmt.Sprintf(`{"version":4,"chainId":87,"senderPublicKey":%q,"matcherPublicKey":%q,
		"assetPair":{"amountAsset":%q,"priceAsset":null},"orderType":"sell","amount":213,"price":92000000,"priceMode":"assetDecimals",
		"timestamp":%d,"expiration":%d,"matcherFee":1000000,"matcherFeeAssetId":null,"proofs":[%q]}`,
		ownKey.PublicKey(), matcherKey.PublicKey(), gold, epoch.UnixMilli(), body.Expiration, body.Proofs[0]), sent.Body)
	assert.WithinRange(t, time.UnixMilli(body.Expiration), epoch.Add(28*day), epoch.Add(29*day))
	assert.JSONEq(t, `{"orderType":"sell","amount":213,"price":92000000}`, r.Last("POST /matcher/orderbook/"+gold+"/WAVES/calculateFee").Body)
	assert.Equal(t, "application/json", sent.Header.Get("Content-Type"))
	assert.Empty(t, sent.Header.Get("Signature"))
	testkit.RequireJSON(t, `{"id":"`+orderID([]byte(sent.Body))+`","symbol":"GOLD/WAVES","side":"sell","type":"limit","status":"accepted",
		"amount":"2.13","price":"0.00000092","filled":"0","cost":null,"created":"2026-03-02T10:20:00Z"}`, o)
	assert.EqualValues(t, 1, r.key.signed.Load())
}

func TestBadOrdersAreRefusedUnsigned(t *testing.T) {
	type request = exchange.OrderRequest
	shared := array(append(listedRows[:3:3], listRow("BTC/USDT", spam, 8, usdt, 6, "1"))...)
	restricted := `{"matchingRules":{"tickSize":"0.01"},"restrictions":{"stepAmount":"0.00001","minAmount":"0.0005","maxPrice":"70000"}}`
	for _, tc := range []struct {
		name    string
		change  func(*request)
		replies replies
		kind    error
		says    string
	}{
		{"a reversed pair", func(r *request) { r.Symbol = "USDT/BTC" }, nil, exchange.ErrInvalid, "reversed"},
		{"reversed ids", func(r *request) { r.Symbol = usdt + "/" + btc }, nil, exchange.ErrInvalid, "reversed"},
		{"a shared ticker", func(*request) {}, replies{listRoute: shared}, exchange.ErrInvalid, btc + "/" + usdt + " or " + spam},
		{"a seventh price digit", func(r *request) { r.Price = dec("50000.0000001") }, nil, exchange.ErrInvalid, "50000 or 50000.000001"},
		{"a tick that is new", func(r *request) { r.Price = dec("50000.005") }, replies{rulesRoute: restricted}, exchange.ErrInvalid, "50000 or 50000.01"},
		{"a new amount step", func(r *request) { r.Amount = dec("0.0012345") }, replies{rulesRoute: restricted}, exchange.ErrInvalid, "0.00123 or 0.00124"},
		{"a new minimum", func(r *request) { r.Amount = dec("0.0004") }, replies{rulesRoute: restricted}, exchange.ErrInvalid, "use 0.0005 or more"},
		{"a new maximum", func(r *request) { r.Price = dec("70001") }, replies{rulesRoute: restricted}, exchange.ErrInvalid, "use 70000 or less"},
		{"rules that cannot be read", func(*request) {}, replies{rulesRoute: `{}`}, exchange.ErrBadResponse, "lacks a number"},
		{"no cost", func(r *request) { r.Price = dec("0.0001") }, nil, exchange.ErrInvalid, "under the minimum 0.000001"},
		{"an overflow", func(r *request) { r.Amount = dec("1e11") }, nil, exchange.ErrInvalid, "overflows"},
		{"an absurd exponent", func(r *request) { r.Price = decimal.New(1, 999999999) }, nil, exchange.ErrInvalid, "absurd"},
		{"a matcher with no key", func(*request) {}, replies{"GET /matcher": `"abc"`}, exchange.ErrBadResponse, "matcher's key"},
		{"GTC", func(r *request) { r.TimeInForce = exchange.GTC }, nil, errors.ErrUnsupported, "TimeInForce"},
		{"IOC", func(r *request) { r.TimeInForce = exchange.IOC }, nil, errors.ErrUnsupported, "TimeInForce"},
		{"FOK", func(r *request) { r.TimeInForce = exchange.FOK }, nil, errors.ErrUnsupported, "TimeInForce"},
		{"post-only", func(r *request) { r.PostOnly = true }, nil, errors.ErrUnsupported, "PostOnly"},
		{"a client id", func(r *request) { r.ClientID = "x" }, nil, errors.ErrUnsupported, "ClientID"},
		{"a quote amount", func(r *request) { *r = request{Symbol: r.Symbol, Side: "buy", Type: "market", QuoteAmount: dec("5")} },
			nil, errors.ErrUnsupported, "set Amount"},
		{"a market order on an empty side", func(r *request) { r.Type, r.Price = "market", dec("0") },
			replies{"GET " + btcUSDT: `{"bids":[{"amount":1,"price":1}],"asks":[]}`}, exchange.ErrUnavailable, "nothing for a market buy"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(t)
			for route, body := range tc.replies {
				r.Reply(route, body)
			}
			_, err := r.PlaceOrder(ctx, changed(tc.change))
			require.ErrorIs(t, err, tc.kind)
			assert.ErrorContains(t, err, tc.says)
			assert.True(t, detail(err).NoEffect)
			assert.Zero(t, r.key.signed.Load())
		})
	}
}

func TestAMarketOrdersWorstPrice(t *testing.T) {
	for _, tc := range []struct {
		name, side, price, rules string
		want                     int64
	}{
		{"given", "buy", "70000", tick("0.01"), 70_000_000_000},
		{"a buy, 2 % over the best ask", "buy", "0", tick("0.01"), 61_200_010_000},
		{"a sell, 2 % under the best bid", "sell", "0", tick("0.01"), 58_800_000_000},
		{"a buy on a tick coarser than that", "buy", "0", tick("5000"), 65_000_000_000},
		{"a sell on a tick coarser than that", "sell", "0", tick("5000"), 55_000_000_000},
		{"a buy at the limit", "buy", "0", `{"matchingRules":{"tickSize":"1"},"restrictions":{"maxPrice":"60500"}}`, 60_500_000_000},
		{"a sell at the limit", "sell", "0", `{"matchingRules":{"tickSize":"1"},"restrictions":{"minPrice":"59500"}}`, 59_500_000_000},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(t)
			r.Reply(rulesRoute, tc.rules)
			r.Reply("GET "+btcUSDT, `{"bids":[{"amount":1,"price":59999990000}],"asks":[{"amount":1,"price":60000010000},{"amount":9,"price":3e12}]}`)
			o, err := r.PlaceOrder(ctx, changed(func(r *exchange.OrderRequest) {
				r.Type, r.Side, r.Price = exchange.MarketOrder, exchange.Side(tc.side), dec(tc.price)
			}))
			require.NoError(t, err)
			body := parse[orderBody](t, r.Last(marketRoute).Body)
			assert.Equal(t, []int64{100_000, tc.want}, []int64{body.Amount, body.Price})
			assert.Equal(t, decimal.New(tc.want, -6).String(), o.Price.String())
		})
	}
}

// showPosted makes the lookup find each order that reaches the handler.
func (r rig) showPosted(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		id := orderID([]byte(r.Last(limitRoute).Body))
		r.Reply(lookupRoute(id), row(id, "Filled", `,"filled":100000`))
		next(w, req)
	}
}

var duplicate = answer(400, refusal(3148040, "already placed"))

func TestALostReplyEndsInOneOrder(t *testing.T) {
	for name, tc := range map[string]struct {
		first, second http.HandlerFunc
		want          exchange.Status
	}{
		"dropped after it was placed":  {testkit.Drop, duplicate, exchange.Filled},
		"cut short":                    {answer(200, `{"success":true,"mess`), duplicate, exchange.Filled},
		"answered for another order":   {answer(200, `{"message":{"id":"other"}}`), duplicate, exchange.Filled},
		"timed out, then short of fee": {answer(500, refusal(1048590, "x")), answer(400, refusal(9441542, "x")), exchange.Filled},
		"dropped before it was placed": {testkit.Drop, acceptOrder, exchange.Accepted},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.Handle(limitRoute, inTurn(r.showPosted(tc.first), tc.second))
			o, err := r.PlaceOrder(ctx, buy)
			require.NoError(t, err)
			assert.Equal(t, tc.want, o.Status)
			assert.Len(t, r.Seen(limitRoute), 2)
			require.Len(t, r.posted(), 1, "the repeat is the same to the byte")
			assert.Equal(t, orderID([]byte(r.posted()[0])), o.ID)
		})
	}
}

func TestDoubtSticksAndBuildsNoNewOrder(t *testing.T) {
	for name, replies := range map[string][]http.HandlerFunc{
		"a duplicate that was never stored": {answer(503, refusal(25601, "x")), duplicate},
		"a duplicate at once":               {duplicate},
		"a late order, then a moved fee":    {answer(504, ""), answer(400, refusal(9441542, "x"))},
		"then low funds":                    {testkit.Drop, answer(400, refusal(3147270, "x"))},
		"then a refused clock":              {testkit.Drop, dated(epoch.Add(40*day), answer(400, refusal(9441798, "x")))},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.Handle(limitRoute, inTurn(replies...))
			_, err := r.PlaceOrder(ctx, buy)
			require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
			assert.NotErrorIs(t, err, exchange.ErrStale)
			assert.Len(t, r.Seen(limitRoute), len(replies))
			require.Len(t, r.posted(), 1)

			id, pending := orderID([]byte(r.posted()[0])), detail(err).Pending
			r.Fail(lookupRoute(id), 404, refusal(9437193, "x"))
			_, err = r.Resolve(ctx, pending)
			require.ErrorIs(t, err, exchange.ErrOutcomeUnknown, "absence is never proved")
			r.Reply(lookupRoute(id), row(id, "Accepted", ""))
			o, err := r.Resolve(ctx, pending)
			require.NoError(t, err)
			assert.Equal(t, id, o.ID)
		})
	}
}

func TestAStaleOrderIsPreparedAgain(t *testing.T) {
	for _, code := range []int{9441542, 9441551, 3076} {
		t.Run(strconv.Itoa(code), func(t *testing.T) {
			r := newRig(t)
			r.Reply(feeRoute, feeOf(usdt, 50_000), feeOf(usdt, 60_000))
			r.Reply("GET /matcher", `"`+matcherKey.PublicKey()+`"`, `"`+otherKey.PublicKey()+`"`)
			r.Handle(limitRoute, inTurn(answer(400, refusal(code, "x")), acceptOrder))
			o, err := r.PlaceOrder(ctx, buy)
			require.NoError(t, err)
			require.Len(t, r.Seen(limitRoute), 2)
			fresh := parse[orderBody](t, r.Last(limitRoute).Body)
			assert.EqualValues(t, 60_000, fresh.Fee)
			assert.Equal(t, code == 3076, fresh.Matcher == otherKey.PublicKey())
			assert.Equal(t, orderID([]byte(r.Last(limitRoute).Body)), o.ID)
		})
	}
}

func TestSubmitLeavesAMovedFeeToTheCaller(t *testing.T) {
	r := newRig(t)
	r.Fail(limitRoute, 400, refusal(9441542, "x"))
	p, err := r.Prepare(ctx, buy)
	require.NoError(t, err)
	_, err = r.Submit(ctx, p)
	assert.ErrorIs(t, err, exchange.ErrStale)
	assert.Len(t, r.Seen(limitRoute), 1)
}

func TestAnExpirationRefusedForTheClockTeachesIt(t *testing.T) {
	for code, server := range map[int]time.Time{9441798: epoch.Add(40 * day), 9437184: epoch.Add(-3 * day)} {
		r := newRig(t)
		r.Handle(limitRoute, inTurn(dated(server, answer(400, refusal(code, "x"))), acceptOrder))
		o, err := r.PlaceOrder(ctx, buy)
		require.NoError(t, err)
		require.Len(t, r.Seen(limitRoute), 2)
		assert.WithinDuration(t, server, o.Created, time.Minute)
		assert.WithinRange(t, time.UnixMilli(parse[orderBody](t, r.Last(limitRoute).Body).Expiration), server.Add(27*day), server.Add(30*day))
	}

	r := newRig(t)
	r.Handle(limitRoute, dated(epoch, answer(400, refusal(9441798, "x"))))
	_, err := r.PlaceOrder(ctx, buy)
	assert.ErrorIs(t, err, exchange.ErrClockSkew)
}

func TestTwoProcessesGiveEqualOrdersDifferentIDs(t *testing.T) {
	ids := make(map[string]bool)
	for range 3 {
		o, err := newRig(t).PlaceOrder(ctx, buy)
		require.NoError(t, err)
		require.Equal(t, epoch, o.Created)
		ids[o.ID] = true
	}
	assert.Len(t, ids, 3)
}

func TestASavedPendingCannotPlaceItsOrder(t *testing.T) {
	r := newRig(t)
	p, err := r.Prepare(ctx, buy)
	require.NoError(t, err)
	require.Zero(t, r.key.signed.Load(), "no signature exists that the text could hold")

	text := p.String()
	plain, err := base64.RawURLEncoding.DecodeString(strings.Split(text, ".")[1])
	require.NoError(t, err)
	saved := parse[map[string]any](t, string(plain))
	assert.ElementsMatch(t, strings.Fields("provider account nonce market not_before deadline order_id symbol side type amount quote_amount price"),
		slices.Collect(maps.Keys(saved)))

	// A reader who has the key too only resolves it.
	var read exchange.Pending
	require.NoError(t, read.UnmarshalText([]byte(text)))
	other := newRig(t)
	_, err = other.Submit(ctx, read)
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.Empty(t, other.Seen(limitRoute))

	o, err := r.Submit(ctx, p)
	require.NoError(t, err)
	assert.Equal(t, saved["order_id"], o.ID)
	assert.Equal(t, text, p.String(), "signing adds nothing to it")
}
