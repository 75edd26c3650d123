package okx_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

const (
	placeStopRoute = post + "trade/order-algo"
	stopRoute      = get + "trade/order-algo"
	stopsRoute     = get + "trade/orders-algo-pending"
)

// stop is for 0.01 BTC, at market if the price is 0.
func stop(side exchange.Side, price string, trigger exchange.Trigger) exchange.OrderRequest {
	r := exchange.OrderRequest{Symbol: btc, Side: side, Amount: dec("0.01"), Price: dec(price), Trigger: trigger}
	if r.Price.IsZero() {
		r.Type = exchange.MarketOrder
	}
	return r
}

func below(price string) exchange.Trigger { return exchange.Trigger{Below: dec(price)} }
func above(price string) exchange.Trigger { return exchange.Trigger{Above: dec(price)} }

var (
	either   = exchange.Trigger{Below: dec("55000"), Above: dec("65000")}
	trailing = exchange.Trigger{Trail: dec("0.02")}
)

func TestWhatAStopSendsAndHowItReadsBack(t *testing.T) {
	for name, tc := range map[string]struct {
		exchange.OrderRequest
		want string
	}{
		"stop-loss":      {stop(exchange.Sell, "0", below("55000")), `"ordType":"conditional","slTriggerPx":"55000","slOrdPx":"-1"`},
		"take-profit":    {stop(exchange.Sell, "64000", above("65000")), `"ordType":"conditional","tpTriggerPx":"65000","tpOrdPx":"64000"`},
		"buy on a rise":  {stop(exchange.Buy, "0", above("65000")), `"ordType":"conditional","slTriggerPx":"65000","slOrdPx":"-1","tgtCcy":"base_ccy"`},
		"buy on a fall":  {stop(exchange.Buy, "55100", below("55000")), `"ordType":"conditional","tpTriggerPx":"55000","tpOrdPx":"55100"`},
		"trailing":       {stop(exchange.Sell, "0", trailing), `"ordType":"move_order_stop","callbackRatio":"0.02"`},
		"either to sell": {stop(exchange.Sell, "0", either), `"ordType":"oco","slTriggerPx":"55000","slOrdPx":"-1","tpTriggerPx":"65000","tpOrdPx":"65000"`},
		"either to buy":  {stop(exchange.Buy, "65100", either), `"ordType":"oco","slTriggerPx":"65000","slOrdPx":"65100","tpTriggerPx":"55000","tpOrdPx":"55000"`},
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			m.Reply(dialect.Ticker, dialect.Quote("60000"))
			m.Reply(placeStopRoute, ok(`{"algoId":"9","algoClOrdId":"s1","sCode":"0"}`))
			tc.ClientID = "s1"
			placed, err := c.PlaceOrder(ctx, tc.OrderRequest)
			require.NoError(t, err)
			assert.Equal(t, "algo-9", placed.ID)
			assert.JSONEq(t, `{"instId":"BTC-USDT","tdMode":"cash","algoClOrdId":"s1","sz":"0.01","side":"`+string(tc.Side)+`",`+tc.want+"}",
				m.Last(placeStopRoute).Body)

			onSandbox(t, func(t *testing.T, s *stage) {
				id := s.place(tc.OrderRequest)
				stops, err := s.Stops(ctx, exchange.AllMarkets)
				require.NoError(t, err)
				require.Len(t, stops, 1)
				for _, o := range []exchange.Order{stops[0], s.read(id)} {
					assert.Equal(t, []any{id, true, tc.Side, "0.01", tc.Price.String(), tc.Trigger.Below.String(), tc.Trigger.Above.String(), tc.Trigger.Trail.String()},
						[]any{o.ID, o.Waiting, o.Side, o.Amount.String(), o.Price.String(), o.Trigger.Below.String(), o.Trigger.Above.String(), o.Trigger.Trail.String()})
				}
			})
		})
	}
}

func TestAStopThatOKXCannotHoldIsNotSent(t *testing.T) {
	c, m := setup(t)
	immediate := stop(exchange.Sell, "54000", below("55000"))
	immediate.TimeInForce = exchange.IOC
	for _, r := range []exchange.OrderRequest{
		immediate, stop(exchange.Buy, "0", trailing), stop(exchange.Sell, "54000", trailing), stop(exchange.Buy, "0", either),
	} {
		assert.ErrorIs(t, failure(c.PlaceOrder(ctx, r)), errors.ErrUnsupported)
	}
	assert.Empty(t, m.Seen(placeStopRoute))
}

func TestAStopKeepsItsIDToTheEnd(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		assert.ErrorIs(t, failure(s.PlaceOrder(ctx, stop(exchange.Sell, "0", below("61000")))), exchange.ErrInvalid, "already met")
		dropped := s.place(stop(exchange.Sell, "0", below("57000")))
		fired := s.place(stop(exchange.Sell, "0", below("58000")))
		resting := s.place(stop(exchange.Sell, "58500", below("58000")))
		refused := s.place(stop(exchange.Sell, "0", trailing)) // which holds no funds
		require.NoError(t, s.CancelAll(ctx, btc), "which leaves the stops alone")

		o, err := s.newClient().CancelOrder(ctx, btc, dropped)
		require.NoError(t, err)
		assert.Equal(t, []any{dropped, exchange.Canceled, false}, []any{o.ID, o.Status, o.Waiting})

		require.NoError(t, s.behind.SetBalance("BTC", dec("0")))
		s.setPrice("57500")
		o = s.read(fired)
		assert.Equal(t, []any{exchange.Filled, "0.01", false}, []any{o.Status, o.Filled.String(), o.Waiting})
		assert.Equal(t, []string{s.behind.Fills()[0].OrderID}, o.Parts)
		assert.Equal(t, fired, s.read(o.Parts[0]).Parent)
		assert.Equal(t, exchange.Rejected, s.read(refused).Status)

		o = s.read(resting)
		assert.Equal(t, []any{exchange.Open, false}, []any{o.Status, o.Waiting})
		o, err = s.newClient().CancelOrder(ctx, btc, resting)
		require.NoError(t, err)
		assert.Equal(t, exchange.Canceled, o.Status)
		assert.Equal(t, exchange.Canceled, s.read(o.Parts[0]).Status, "the cancel reaches the order that was fired")

		time.Sleep(3 * time.Hour)
		assert.Equal(t, exchange.Canceled, s.read(resting).Status, "though OKX has forgotten that order")
	})
}

func TestOneCancelsTheOther(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		dropped, kept := s.place(stop(exchange.Sell, "0", either)), s.place(stop(exchange.Sell, "0", either))
		_, err := s.CancelOrder(ctx, btc, dropped)
		require.NoError(t, err)

		s.setPrice("65000")
		require.NoError(t, s.behind.Fill(kept, dec("0.004")))
		s.setPrice("54000")
		o := s.read(kept)
		assert.Equal(t, []any{exchange.Open, "0.004", "260", 1}, []any{o.Status, o.Filled.String(), o.Cost.Decimal.String(), len(o.Parts)})
		assert.Equal(t, exchange.Canceled, s.read(dropped).Status)
		assert.Len(t, s.behind.Fills(), 1, "neither stop-loss has fired")
	})
}

func TestCancelStopsGoesByTens(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		order := s.place(buy("0.01", "50000"))
		for range 24 {
			s.place(stop(exchange.Sell, "0", below("55000")))
		}
		s.place(stop(exchange.Sell, "0", trailing))
		s.writes()
		require.NoError(t, s.CancelStops(ctx, exchange.AllMarkets))
		assert.Equal(t, []string{"trade/cancel-algos", "trade/cancel-algos", "trade/cancel-algos"}, s.writes())
		stops, err := s.Stops(ctx, btc)
		require.NoError(t, err)
		assert.Empty(t, stops)
		assert.Equal(t, exchange.Open, s.read(order).Status)
	})
}

func TestALostStopIsFoundOrStaysUnknown(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}))
		assert.True(t, s.read(s.place(stop(exchange.Sell, "0", below("55000")))).Waiting)

		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DropRequest, On: sandbox.Placements}))
		e := failure(s.PlaceOrder(ctx, stop(exchange.Sell, "0", below("54000"))))
		require.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
		time.Sleep(time.Hour)
		assert.ErrorIs(t, failure(s.Resolve(ctx, e.Pending)), exchange.ErrOutcomeUnknown)
		assert.Len(t, s.behind.Orders(), 1)
	})
}

func TestStopReplies(t *testing.T) {
	read := func(id string) func(*okx.Client) (any, error) {
		return func(c *okx.Client) (any, error) { return c.Order(ctx, btc, id) }
	}
	const (
		row  = `{"algoId":"9","instId":"BTC-USDT","side":"sell","sz":"2",`
		want = `{"id":"algo-9","symbol":"BTC/USDT","side":"sell","amount":"2",`
		part = `{"ordId":"5","instId":"BTC-USDT","side":"sell","ordType":"market","sz":"1","accFillSz":"1","avgPx":"3","state":"filled"}`
	)
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "another program's trigger", Call: read("algo-9"),
			Replies: replies{stopRoute: ok(row + `"ordType":"trigger","state":"pause","triggerPx":"7","ordPx":"6","last":"5"}`)},
			Want: want + `"type":"limit","time_in_force":"gtc","price":"6","trigger":{"above":"7"},"status":"open","raw_status":"pause",
				"waiting":true,"filled":"0","cost":"0"}`},
		{Name: "a trail that a Trigger cannot describe", Call: read("algo-9"),
			Replies: replies{stopRoute: ok(row + `"ordType":"move_order_stop","state":"live","callbackSpread":"100"}`)},
			Want:    want + `"type":"move_order_stop","price":"0","status":"open","raw_status":"live","waiting":true,"filled":"0","cost":"0"}`},
		{Name: "one that was shrunk to the balance has not filled", Call: read("algo-9"), Replies: replies{
			stopRoute:      ok(row + `"ordType":"conditional","state":"effective","slTriggerPx":"4","slOrdPx":"-1","ordIdList":["5"],"ordId":"5"}`),
			dialect.Lookup: ok(part)},
			Want: want + `"type":"market","price":"0","trigger":{"below":"4"},"status":"canceled","raw_status":"effective","parts":["5"],
				"filled":"1","cost":"3"}`},
		{Name: "one that was refused", Call: read("algo-9"),
			Replies: replies{stopRoute: ok(row + `"ordType":"conditional","state":"order_failed","slTriggerPx":"4","slOrdPx":"-1","ordId":"0"}`)},
			Want:    want + `"type":"market","price":"0","trigger":{"below":"4"},"status":"rejected","raw_status":"order_failed","filled":"0","cost":"0"}`},
		{Name: "recorded", Call: read("algo-1753184812254216192"), Replies: replies{stopRoute: "@algo_order"},
			Want: `{"id":"algo-1753184812254216192","symbol":"BTC/USDT","side":"buy","type":"market","status":"open","raw_status":"live",
				"amount":"0","quote_amount":"10","price":"0","filled":"0","cost":"0","trigger":{"below":"10000"},"waiting":true,
				"created":"2024-08-27T09:36:18.98Z","updated":"2024-08-27T09:36:18.98Z"}`},
	})
}

func TestRecordedWritesOfStops(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Ticker, dialect.Quote("60000"))
	m.Reply(placeStopRoute, testkit.Sample(t, "okx", "algo_place"))
	r := stop(exchange.Sell, "0", below("55000"))
	r.ClientID = "order1234"
	placed, err := c.PlaceOrder(ctx, r)
	require.NoError(t, err)
	assert.Equal(t, "algo-1836487817828872192", placed.ID)

	c, m = setup(t)
	m.Reply(stopsRoute, ok(`{"algoId":"1836489397437468672","instId":"BTC-USDT","state":"live","sz":"1"}`), ok())
	m.Reply(stopRoute, ok(`{"algoId":"1836489397437468672","instId":"BTC-USDT","state":"canceled","sz":"1"}`))
	m.Reply(post+"trade/cancel-algos", testkit.Sample(t, "okx", "algo_cancel"))
	require.NoError(t, c.CancelStops(ctx, btc))
	assert.JSONEq(t, `[{"instId":"BTC-USDT","algoId":"1836489397437468672"}]`, m.Last(post+"trade/cancel-algos").Body)
}
