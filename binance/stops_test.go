package binance_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	ocoRoute  = "POST /api/v3/orderList/oco"
	listRoute = "GET /api/v3/orderList"
)

// stop is for 0.01 BTC. An empty price is at market, and an empty trigger is none.
func stop(side exchange.Side, below, above, price string) exchange.OrderRequest {
	r := exchange.OrderRequest{Symbol: btc, Side: side, Type: exchange.MarketOrder, Amount: dec("0.01")}
	if below != "" {
		r.Trigger.Below = dec(below)
	}
	if above != "" {
		r.Trigger.Above = dec(above)
	}
	if price != "" {
		r.Type, r.Price = exchange.LimitOrder, dec(price)
	}
	return r
}

func trailing(side exchange.Side, trail string) exchange.OrderRequest {
	r := stop(side, "", "", "")
	r.Trigger.Trail = dec(trail)
	return r
}

func sellingOCO() exchange.OrderRequest { return stop(exchange.Sell, "55000", "65000", "") }

func (s *stage) move(price string) {
	s.t.Helper()
	require.NoError(s.t, s.behind.SetPrice(btc, dec(price)))
}

func TestWhatAStopSends(t *testing.T) {
	const sell, buy = exchange.Sell, exchange.Buy
	for _, tc := range []struct {
		exchange.OrderRequest
		route, want string
	}{
		{stop(sell, "5", "", ""), dialect.Place, "SELL&type=STOP_LOSS&quantity=0.01&stopPrice=5&newClientOrderId"},
		{stop(sell, "", "5", ""), dialect.Place, "SELL&type=TAKE_PROFIT&quantity=0.01&stopPrice=5&newClientOrderId"},
		{stop(buy, "", "5", "6"), dialect.Place, "BUY&type=STOP_LOSS_LIMIT&timeInForce=GTC&quantity=0.01&price=6&stopPrice=5&newClientOrderId"},
		{stop(buy, "5", "", "6"), dialect.Place, "BUY&type=TAKE_PROFIT_LIMIT&timeInForce=GTC&quantity=0.01&price=6&stopPrice=5&newClientOrderId"},
		{trailing(buy, "0.015"), dialect.Place, "BUY&type=STOP_LOSS&quantity=0.01&trailingDelta=150&newClientOrderId"},
		{
			stop(sell, "5", "7", ""), ocoRoute,
			"SELL&quantity=0.01&aboveType=LIMIT_MAKER&abovePrice=7&belowType=STOP_LOSS&belowStopPrice=5&belowClientOrderId",
		},
		{
			stop(buy, "5", "7", "8"), ocoRoute, "BUY&quantity=0.01&belowType=LIMIT_MAKER&belowPrice=5&aboveType=STOP_LOSS_LIMIT&" +
				"aboveStopPrice=7&abovePrice=8&aboveTimeInForce=GTC&aboveClientOrderId",
		},
	} {
		c, m := setup(t)
		m.Fail(tc.route, 400, refusal(-2010, "Order would trigger immediately."))
		tc.ClientID = "mine"
		assert.ErrorIs(t, failure(c.PlaceOrder(ctx, tc.OrderRequest)), exchange.ErrInvalid)
		assert.Equal(t, "symbol=BTCUSDT&side="+tc.want+"=mine&newOrderRespType=FULL&recvWindow=5000", terms(m.Last(tc.route)))
	}
}

func TestAStopThatBinanceCannotTakeIsNeverSent(t *testing.T) {
	c, m := setup(t)
	byQuote := stop(exchange.Buy, "", "5", "")
	byQuote.Amount, byQuote.QuoteAmount = dec("0"), dec("10")
	assert.ErrorIs(t, failure(c.PlaceOrder(ctx, byQuote)), errors.ErrUnsupported)
	assert.ErrorContains(t, failure(c.PlaceOrder(ctx, trailing(exchange.Sell, "0.01234"))), "use 0.0123 or 0.0124")
	assert.ErrorIs(t, c.CancelAllAfter(ctx, time.Minute), errors.ErrUnsupported)
	assert.Empty(t, m.Seen(dialect.Place))
}

func TestEachStopFiresUnderItsOwnID(t *testing.T) {
	for name, tc := range map[string]struct {
		exchange.OrderRequest
		path []string // the last price fires it
	}{
		"a sell's stop-loss":   {stop(exchange.Sell, "55000", "", ""), []string{"55000.01", "55000"}},
		"a sell's take-profit": {stop(exchange.Sell, "", "65000", "64000"), []string{"50000", "65000"}},
		"a buy's stop-loss":    {stop(exchange.Buy, "", "65000", "66000"), []string{"64999", "65000"}},
		"a buy's take-profit":  {stop(exchange.Buy, "55000", "", ""), []string{"70000", "55000"}},
		"a trailing sell":      {trailing(exchange.Sell, "0.1"), []string{"70000", "63001", "63000"}},
		"a trailing buy":       {trailing(exchange.Buy, "0.1"), []string{"50000", "54999", "55000"}},
		"a sell's OCO":         {sellingOCO(), []string{"64000", "55000"}},
		"a buy's OCO":          {stop(exchange.Buy, "55000", "65000", "66000"), []string{"64000", "55000"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := onSandbox(t, sandbox.Options{})
			id := s.place(tc.OrderRequest).ID
			s.Client = s.newClient()
			for _, price := range tc.path {
				require.True(t, s.read(id).Waiting, "before %s", price)
				s.move(price)
			}
			o := s.read(id)
			testkit.RequireJSON(t, `["filled","0.01",false]`, []any{o.Status, o.Filled, o.Waiting})
			assert.JSONEq(t, jsonOf(t, tc.Trigger), jsonOf(t, o.Trigger))
		})
	}
}

func TestAStopThatFiresWithoutFundsIsRejected(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	require.NoError(t, s.behind.SetBalance("USDT", dec("650")))
	id := s.place(stop(exchange.Buy, "", "65000", "")).ID
	s.move("70000")
	assert.Equal(t, exchange.Rejected, s.read(id).Status)
}

func TestAnOCOIsCancelledWholeByEitherID(t *testing.T) {
	for name, pick := range map[string]func(exchange.Order) string{
		"the list's": func(o exchange.Order) string { return o.ID },
		"a leg's":    func(o exchange.Order) string { return o.Parts[1] },
	} {
		s := onSandbox(t, sandbox.Options{})
		oco := s.place(sellingOCO())
		ended, err := s.newClient().CancelOrder(ctx, btc, pick(oco))
		require.NoError(t, err, name)
		assert.Equal(t, []any{pick(oco), exchange.Canceled}, []any{ended.ID, ended.Status})
		for _, id := range append(oco.Parts, oco.ID) {
			assert.Equal(t, exchange.Canceled, s.read(id).Status, name)
		}
	}
}

func TestAnOCOWithOneLegFilledInPartIsOneOrder(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	oco := s.place(sellingOCO())
	leg := s.profitLeg(oco)
	require.NoError(t, s.behind.Fill(leg, dec("0.003")))

	o := s.read(oco.ID)
	testkit.RequireJSON(t, `["open","0.003","195",false]`, []any{o.Status, o.Filled, o.Cost, o.Waiting})
	assert.Equal(t, oco.ClientID, o.ClientID)
	stops, err := s.Stops(ctx, btc)
	require.NoError(t, err)
	assert.Empty(t, stops, "the fill has disarmed the stop-loss")
	fills, err := testkit.Collect(s.Fills(ctx, exchange.HistoryQuery{Symbol: btc}))
	require.NoError(t, err)
	assert.Equal(t, leg, fills[0].OrderID)

	o, err = s.CancelOrder(ctx, btc, oco.ID)
	require.NoError(t, err)
	testkit.RequireJSON(t, `["canceled","0.003"]`, []any{o.Status, o.Filled})
}

func TestStopsAreOpenOrdersToo(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	plain, single, oco := s.place(buy("0.001", "50000")), s.place(stop(exchange.Sell, "55000", "", "")), s.place(sellingOCO())
	ids := func(orders []exchange.Order, err error) (ids []string) {
		require.NoError(t, err)
		for _, o := range orders {
			ids = append(ids, o.ID)
		}
		return ids
	}
	assert.ElementsMatch(t, []string{single.ID, oco.ID}, ids(s.Stops(ctx, exchange.AllMarkets)))
	assert.ElementsMatch(t, append(oco.Parts, plain.ID, single.ID), ids(s.OpenOrders(ctx, exchange.AllMarkets)))

	require.NoError(t, s.CancelStops(ctx, btc))
	assert.Equal(t, []string{plain.ID}, ids(s.OpenOrders(ctx, btc)))
	s.place(sellingOCO())
	require.NoError(t, s.CancelAll(ctx, exchange.AllMarkets))
	assert.Empty(t, ids(s.OpenOrders(ctx, btc)))
}

func TestALostOCOIsFoundOrProvedAbsent(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	s.inject(sandbox.DropReply, sandbox.Placements)
	found := s.place(sellingOCO())
	assert.Equal(t, []any{"list-1", 2, true}, []any{found.ID, len(found.Parts), found.Waiting})

	s.inject(sandbox.DropRequest, sandbox.Placements)
	doubt := failure(s.PlaceOrder(ctx, sellingOCO()))
	require.ErrorIs(t, doubt, exchange.ErrOutcomeUnknown)
	s.box.Advance(2 * time.Minute)
	assert.ErrorIs(t, failure(s.newClient().Resolve(ctx, doubt.Pending)), exchange.ErrNotPlaced)
}

func TestTheSixthStopOnAMarketIsToldWhy(t *testing.T) {
	s := onSandbox(t, sandbox.Options{RateLimits: true})
	for range 5 {
		s.place(sellingOCO())
	}
	e := failure(s.PlaceOrder(ctx, sellingOCO()))
	assert.ErrorIs(t, e, exchange.ErrInvalid)
	assert.ErrorContains(t, e, "cancel a stop first")
}

func TestAListThatIsMissingOrOnAnotherMarketIsNotFound(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	id := s.place(sellingOCO()).ID
	assert.ErrorIs(t, failure(s.Order(ctx, "ETH/USDT", id)), exchange.ErrNotFound)
	assert.ErrorIs(t, failure(s.CancelOrder(ctx, "ETH/USDT", id)), exchange.ErrNotFound)
	for _, id := range []string{"list-2", "list-0", "list-", "list-1&a=b"} {
		assert.ErrorIs(t, failure(s.Order(ctx, btc, id)), exchange.ErrNotFound, id)
	}
	assert.True(t, s.read(id).Waiting)
}

func TestAListWhoseLegDoesNotShowYetStaysOpen(t *testing.T) {
	c, m := setup(t)
	m.Reply(listRoute, `{"orderListId":0,"contingencyType":"OCO","symbol":"BTCUSDT","orders":[{"orderId":1},{"orderId":2}]}`)
	m.Handle(dialect.Lookup, byOrderID(map[string]testkit.Refusal{
		"1": {Status: http.StatusOK, Body: `{"orderId":1,"origQty":"1","executedQty":"0","status":"EXPIRED","type":"STOP_LOSS","side":"SELL"}`},
		"2": dialect.NoOrder,
	}))
	o, err := c.Order(ctx, btc, "list-0")
	require.NoError(t, err)
	assert.Equal(t, []any{exchange.Open, []string{"1", "2"}}, []any{o.Status, o.Parts})
}

func TestBinanceUSGetsTheOlderCallForAnOCO(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	var paths []string
	s.Client = s.asSite("https://api.binance.us", func(r *http.Request) { paths = append(paths, r.URL.Path) })
	oco := s.place(stop(exchange.Sell, "55000", "65000", "54000"))
	assert.Contains(t, paths, "/api/v3/order/oco")
	s.move("55000")
	assert.Equal(t, exchange.Filled, s.read(oco.ID).Status)
}

func TestRecordedLists(t *testing.T) {
	place := func(c *binance.Client) (any, error) {
		r := stop(exchange.Sell, "1", "3", "1")
		r.Symbol, r.Amount, r.ClientID = "LTC/BTC", dec("5"), "44nZvqpemY7sVYgPYbvPih"
		return c.PlaceOrder(ctx, r)
	}
	cancel := func(c *binance.Client) (any, error) { return c.CancelOrder(ctx, "LTC/BTC", "list-0") }
	const terms = `"symbol":"LTC/BTC","side":"sell","type":"limit","time_in_force":"gtc","price":"1","filled":"0","cost":"0",
		"trigger":{"below":"1","above":"3"},`
	testkit.RunDecodings(t, "binance", setup, []decoding{
		{
			Name: "placed", Call: place, Replies: replies{ocoRoute: "@oco_place"},
			Want: `{` + terms + `"id":"list-1","client_id":"44nZvqpemY7sVYgPYbvPih","status":"open","raw_status":"NEW","amount":"5",
				"waiting":true,"parts":["10","11"],"created":"2024-03-15T06:53:28.839Z","updated":"2024-03-15T06:53:28.839Z"}`,
		},
		{
			Name: "cancelled", Call: cancel, Replies: replies{"DELETE /api/v3/orderList": "@oco_cancel"},
			Want: `{` + terms + `"id":"list-0","client_id":"pO9ufTiFGg3nw2fOdgeOXa","status":"canceled","raw_status":"CANCELED",
				"amount":"10","parts":["2","3"],"updated":"2023-06-29T02:17:50.874Z"}`,
		},
	})
}
