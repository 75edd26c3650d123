package wx

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var (
	cancelRoute = "POST " + btcUSDT + "/cancel"
	ordersRoute = "GET " + btcUSDT + "/publicKey/" + ownKey.PublicKey()
)

func TestOrders(t *testing.T) {
	read := func(c *Client) (any, error) { return c.Order(ctx, "BTC/USDT", someOrder) }
	terms := `"id":"` + someOrder + `","symbol":"BTC/USDT","side":"buy","type":"limit","amount":"0.001","price":"50000","created":"1970-01-01T00:00:01Z"`
	testkit.RunDecodings(t, "wx", setup, []decoding{
		{Name: "part filled, in quoted integers", Call: read, Replies: replies{lookupRoute(someOrder): row(someOrder, "PartiallyFilled",
			`,"filled":"40000","totalExecutedPriceAssets":"19999999","fee":50000,"filledFee":"20000","feeAsset":"`+usdt+`"`)},
			Want: `{` + terms + `,"status":"open","raw_status":"PartiallyFilled","filled":"0.0004","cost":"19.999999","fees":[{"asset":"USDT","amount":"0.02"}]}`},
		{Name: "a fee in an asset that no market lists", Call: read, Replies: replies{
			lookupRoute(someOrder):        row(someOrder, "Cancelled", `,"filledFee":15,"feeAsset":"`+spam+`"`),
			"GET /assets/details/" + spam: `{"name":"USDT","decimals":1}`},
			Want: `{` + terms + `,"status":"canceled","raw_status":"Cancelled","filled":"0","cost":null,"fees":[{"asset":"` + spam + `","amount":"1.5"}]}`},
		{Name: "a new status", Call: func(c *Client) (any, error) { return c.OpenOrders(ctx, "BTC/USDT") },
			Replies: replies{ordersRoute: array(row(someOrder, "BrandNew", ""))},
			Want:    `[{` + terms + `,"status":"unknown","raw_status":"BrandNew","filled":"0","cost":null}]`},
		{Name: "recorded cancel", Call: func(c *Client) (any, error) { return c.CancelOrder(ctx, "BTC/USDT", someOrder) },
			Replies: replies{cancelRoute: "@matcher_cancel", lookupRoute(someOrder): row(someOrder, "Cancelled", "")},
			Want:    `{` + terms + `,"status":"canceled","raw_status":"Cancelled","filled":"0","cost":null}`},
	})
}

func TestRecordedOrders(t *testing.T) {
	for _, tc := range []struct {
		sample   string
		decimals int
		want     string
	}{
		{"matcher_orders_filled_with_dust", 6, `"status":"filled","raw_status":"Filled","amount":"0.01234567","price":"2.123456",
			"filled":"0.01234532","cost":"0.030012","fees":[{"asset":"WAVES","amount":"0.00999971"}],"created":"2024-05-15T15:59:29.446Z"`},
		{"matcher_orders_open_old_shape", 8, `"status":"open","raw_status":"Accepted","amount":"0.00000001","price":"1",
			"filled":"0","cost":null,"created":"2020-06-08T21:20:54.076Z"`},
	} {
		r, sample := newRig(t), testkit.Sample(t, "wx", tc.sample)
		first := parse[[]orderRow](t, sample)[0]
		r.Reply("GET "+recordedPair(t, r, first.Pair, 8, tc.decimals)+"/publicKey/"+ownKey.PublicKey(), sample)
		got, err := r.OpenOrders(ctx, first.Pair.id())
		require.NoError(t, err)
		testkit.RequireJSON(t, `[{"id":"`+first.ID+`","symbol":"REC/QUO","side":"sell","type":"limit",`+tc.want+`}]`, got)
		if !first.Filled.Value.IsZero() {
			assert.False(t, first.endedShort(), "as a market order it would have left only dust")
		}
	}
}

func TestAFilledOrderThatEndedShort(t *testing.T) {
	// At 0.5 USDT a BTC, one unit of USDT is 200 units of BTC.
	for _, tc := range []struct {
		name, kind string
		filled     int
		want       exchange.Status
	}{
		{"a whole market order", "market", 100_000, exchange.Filled},
		{"a market order less its dust", "market", 99_801, exchange.Filled},
		{"a market order that ran out", "market", 99_600, exchange.Canceled},
		{"a market order that met nothing", "market", 0, exchange.Canceled},
		{"a limit order less its dust", "limit", 99_801, exchange.Filled},
	} {
		r := newRig(t)
		r.Reply(lookupRoute(someOrder), row(someOrder, "Filled", fmt.Sprintf(`,"orderType":%q,"filled":%d,"avgWeighedPrice":500000`, tc.kind, tc.filled)))
		o, err := r.Order(ctx, "BTC/USDT", someOrder)
		require.NoError(t, err)
		assert.Equal(t, tc.want, o.Status, tc.name)
	}
}

func TestALookupGivesNoOtherOrder(t *testing.T) {
	r := newRig(t)
	r.Reply(lookupRoute(someOrder), row(someOrder, "Accepted", ""))
	_, err := r.Order(ctx, "WAVES/USDT", someOrder)
	assert.ErrorIs(t, err, exchange.ErrNotFound)
	assert.ErrorContains(t, err, "is on the market")

	for _, body := range []string{`{}`, `{"bids":[],"asks":[]}`, row(btc, "Accepted", "")} {
		r.Reply(lookupRoute(someOrder), body)
		_, err = r.Order(ctx, "BTC/USDT", someOrder)
		assert.ErrorIs(t, err, exchange.ErrBadResponse, body)
	}
}

func TestAMalformedIDIsRefusedUnsigned(t *testing.T) {
	r := newRig(t)
	for _, id := range []string{"12345", "../../" + someOrder[6:], someOrder + "x"} {
		_, err := r.Order(ctx, "BTC/USDT", id)
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		_, err = r.CancelOrder(ctx, "BTC/USDT", id)
		assert.ErrorIs(t, err, exchange.ErrNotFound)
	}
	assert.Zero(t, r.key.signed.Load())
}

func TestHistorySaysWhereItIsCutOff(t *testing.T) {
	for count, wantErr := range map[int]error{99: nil, 100: exchange.ErrHistoryTruncated} {
		r := newRig(t)
		var rows []string
		for i := range count {
			rows = append(rows, row(madeUpID(byte(i+1)), "Cancelled", fmt.Sprintf(`,"timestamp":%d`, epoch.UnixMilli()-int64(i))))
		}
		r.Reply(ordersRoute, array(rows...))
		_, err := testkit.Collect(r.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT", Since: epoch.Add(-time.Hour)}))
		assert.ErrorIs(t, err, wantErr)
		all, err := testkit.Collect(r.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
		require.NoError(t, err)
		assert.Len(t, all, count)
		assert.Equal(t, "closedOnly=true", r.Last(ordersRoute).RawQuery)
	}
}

func TestCancelGivesTheOrderAsItEnded(t *testing.T) {
	cancelled := answer(200, `{"success":true,"status":"OrderCanceled"}`)
	for name, tc := range map[string]struct {
		reply  http.HandlerFunc
		status string
	}{
		"open":               {cancelled, "Cancelled"},
		"already filled":     {answer(400, refusal(9437191, "x")), "Filled"},
		"a market order":     {answer(400, refusal(19922960, "x")), "Filled"},
		"still being placed": {inTurn(answer(400, refusal(9437203, "x")), cancelled), "Cancelled"},
		"a lost reply":       {inTurn(testkit.Drop, answer(400, refusal(9437194, "x"))), "Cancelled"},
	} {
		t.Run(name, func(t *testing.T) {
			var urgent []bool
			r := newRigWith(t, func(cfg *exchange.Config) {
				cfg.Observe = func(_ context.Context, e exchange.Event) {
					if e.Op == "cancel order" {
						urgent = append(urgent, e.Costs[0].Urgent)
					}
				}
			})
			r.Handle(cancelRoute, tc.reply)
			r.Reply(lookupRoute(someOrder), row(someOrder, tc.status, ""))
			o, err := r.CancelOrder(ctx, "BTC/USDT", someOrder)
			require.NoError(t, err)
			assert.Equal(t, tc.status, o.RawStatus)
			assert.Equal(t, []bool{true}, slices.Compact(urgent))

			body := parse[fields](t, r.Last(cancelRoute).Body)
			assert.Equal(t, fields{"sender": driverkit.Text(ownKey.PublicKey()), "orderId": driverkit.Text(someOrder), "signature": body["signature"]}, body)
			assert.True(t, verified(ownKey.PublicKey(), cancelMessage(body.id("sender"), body.id("orderId")), body.text("signature")))
		})
	}
}

func TestCancelAllReadsEachItem(t *testing.T) {
	batch := func(items ...string) string { return `{"success":true,"message":[` + array(items...) + `]}` }
	const done = `{"success":true,"status":"OrderCanceled"}`
	for name, tc := range map[string]struct {
		reply string
		want  error
	}{
		"nothing open":          {batch(), nil},
		"one filled meanwhile":  {batch(done, refusal(9437191, "x"), refusal(19922960, "x")), nil},
		"one failed":            {batch(done, refusal(25601, "x")), exchange.ErrOutcomeUnknown},
		"an item with no sense": {batch(`{}`), exchange.ErrOutcomeUnknown},
		"no list":               {`{"success":true}`, exchange.ErrOutcomeUnknown},
	} {
		r := newRig(t)
		r.Reply(cancelRoute, tc.reply)
		assert.ErrorIs(t, r.CancelAll(ctx, "BTC/USDT"), tc.want, name)
		body := parse[fields](t, r.Last(cancelRoute).Body)
		assert.NotContains(t, body, "orderId")
		assert.True(t, verified(ownKey.PublicKey(), timeMessage(body.id("sender"), body.number("timestamp")), body.text("signature")))
	}
}

func TestRecordedBatchHasAFailure(t *testing.T) {
	r := newRig(t)
	r.Reply(cancelRoute, testkit.Sample(t, "wx", "matcher_cancel_batch_partial_failure"))
	err := r.CancelAll(ctx, "BTC/USDT")
	assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.Equal(t, "25601", detail(err).Code)
}
