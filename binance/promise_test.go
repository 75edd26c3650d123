package binance_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func TestMaintenanceIsNoReasonToGiveUp(t *testing.T) {
	c, m := setup(t)
	m.Fail(dialect.Place, 400, refusal(-1013, "Market is closed."))
	m.Fail(cancelRoute, 400, refusal(-2010, "Rest API trading is not enabled."))
	assert.ErrorIs(t, failure(c.PlaceOrder(ctx, buy("0.001", "1"))), exchange.ErrUnavailable)
	assert.ErrorIs(t, failure(c.CancelOrder(ctx, btc, "1")), exchange.ErrUnavailable)
}

func TestAnotherRequestsReplyIsNotBelieved(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	first := s.place(buy("0.001", "50000"))

	s.inject(sandbox.RepeatReply, sandbox.Placements)
	arrived := s.place(buy("0.001", "50000"))
	assert.Equal(t, s.behind.Orders()[1].ID, arrived.ID)

	s.inject(sandbox.CachedReply, sandbox.Placements)
	assert.ErrorIs(t, failure(s.PlaceOrder(ctx, buy("0.001", "50000"))), exchange.ErrOutcomeUnknown)

	assert.ErrorIs(t, failure(s.Order(ctx, btc, "1")), exchange.ErrNotFound)
	require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.RepeatReply, On: sandbox.Placements, From: sandbox.Lookups}))
	assert.Equal(t, exchange.Open, s.place(buy("0.001", "50001")).Status, "-2013 does not answer a placement")
	assert.Len(t, s.behind.Orders(), 3)

	_, err := s.CancelOrder(ctx, btc, first.ID)
	require.NoError(t, err)
	s.inject(sandbox.CachedReply, sandbox.Cancels)
	if o, err := s.CancelOrder(ctx, btc, arrived.ID); err == nil {
		assert.Equal(t, []any{arrived.ID, exchange.Canceled}, []any{o.ID, s.behind.Orders()[1].Status})
	} else {
		assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	}
}

func TestTheSameIDOnAnotherMarketIsAnotherOrder(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Lookup, `{"symbol":"BNBBTC","orderId":1,"clientOrderId":"a","origQty":"1","executedQty":"1","status":"FILLED"}`)
	assert.ErrorIs(t, failure(c.Order(ctx, btc, "1")), exchange.ErrBadResponse)
	assert.ErrorIs(t, failure(c.OrderByClientID(ctx, btc, "a")), exchange.ErrBadResponse)
}

func TestOnlyTheFirewallsPageProvesThatNothingRan(t *testing.T) {
	for _, status := range []int{401, 403, 404, 413, 418, 429, 451} {
		c, m := setup(t)
		m.Fail(dialect.Place, status, "<html>")
		m.Handle(dialect.Lookup, dialect.NoOrder.Serve)
		want := exchange.ErrOutcomeUnknown
		if status == http.StatusForbidden {
			want = exchange.ErrRateLimited
		}
		assert.ErrorIs(t, failure(c.PlaceOrder(ctx, buy("0.001", "1"))), want, status)
		assert.Len(t, m.Seen(dialect.Place), 1, status)
	}
}

func TestAfterBinancesOwnTimeoutTheMarginIsFiveMinutes(t *testing.T) {
	for _, timeout := range []testkit.Refusal{{Status: 408, Body: refusal(-1007, "")}, {Status: 503, Body: refusal(-1006, "")}} {
		c, m, _, move := movable(t)
		m.Handle(dialect.Place, timeout.Serve)
		m.Handle(dialect.Lookup, dialect.NoOrder.Serve)
		m.Reply(ordersRoute, "[]")
		m.Reply("GET /api/v3/openOrders", "[]")
		doubt := failure(c.PlaceOrder(ctx, buy("0.001", "1")))
		assert.GreaterOrEqual(t, doubt.RetryAfter, 5*time.Minute)
		move(5 * time.Minute)
		assert.ErrorIs(t, failure(c.Resolve(ctx, doubt.Pending)), exchange.ErrOutcomeUnknown)
		move(20 * time.Second)
		assert.ErrorIs(t, failure(c.Resolve(ctx, doubt.Pending)), exchange.ErrNotPlaced)
	}
}

func TestAnOrderWithAbsurdlyManyFeeAssetsIsRefused(t *testing.T) {
	c, m := setup(t)
	fills := make([]string, 100_000)
	for i := range fills {
		fills[i] = fmt.Sprintf(`{"commission":"1","commissionAsset":"A%d"}`, i)
	}
	m.Reply(dialect.Lookup, `{"orderId":1,"origQty":"1","executedQty":"1","status":"FILLED","fills":`+list(fills)+`}`)
	e := failure(c.Order(ctx, btc, "1"))
	assert.ErrorIs(t, e, exchange.ErrBadResponse)
	assert.ErrorContains(t, e, "over 16 assets")
}

func TestAListOfEmptyRowsIsRefused(t *testing.T) {
	for _, row := range []string{"{}", "0", "[]"} {
		c, m := setup(t)
		rows := "[" + strings.Repeat(row+",", 100_001) + row + "]"
		for _, route := range []string{
			"GET /api/v3/openOrders", "GET /api/v3/trades", "GET /api/v3/klines", ordersRoute, fillsRoute, depositsRoute, coinsRoute,
		} {
			m.Reply(route, rows)
		}
		m.Reply("GET /api/v3/account", `{"balances":`+rows+`}`)
		m.Reply("GET /api/v3/depth", `{"asks":[],"bids":`+rows+`}`)
		history := exchange.HistoryQuery{Symbol: btc}
		for i, e := range []error{
			failure(c.OpenOrders(ctx, btc)), failure(c.Trades(ctx, btc, 0)), failure(c.Balances(ctx)), failure(c.OrderBook(ctx, btc, 0)),
			failure(c.Networks(ctx, "BTC")), failure(testkit.Collect(c.Fills(ctx, history))), failure(testkit.Collect(c.OrderHistory(ctx, history))),
			failure(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))),
			failure(testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1d"}))),
		} {
			assert.ErrorIs(t, e, exchange.ErrBadResponse, "%s in call %d", row, i)
		}
	}
}

func TestAHalfDoneCancelReplaceShowsWhatHadFilled(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	id := s.place(buy("1", "50000")).ID
	require.NoError(t, s.behind.Fill(id, dec("0.137")))
	var out struct {
		CancelResponse struct{ Status, ExecutedQty string }
	}
	err := s.Do(ctx, exchange.Call{Method: http.MethodPost, Path: "/api/v3/order/cancelReplace", Body: map[string]string{
		"symbol": "BTCUSDT", "cancelOrderId": id, "cancelReplaceMode": "STOP_ON_FAILURE",
		"side": "BUY", "type": "LIMIT_MAKER", "quantity": "1", "price": "70000",
	}}, &out)
	assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.Equal(t, "{CANCELED 0.13700000}", fmt.Sprint(out.CancelResponse))
}

func TestTheWholeAccountsHistoryHasDelistedMarketsAndBothSidesOfATradeWithItself(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	since := s.box.Now()
	s.place(exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("0.01")})
	require.NoError(t, s.behind.Delist("ETH/USDT"))
	require.NoError(t, s.behind.SetBook(btc, nil, nil))
	s.place(buy("0.001", "60000"))
	s.place(exchange.OrderRequest{Symbol: btc, Side: exchange.Sell, Amount: dec("0.001"), Price: dec("60000")})

	fills, err := testkit.Collect(s.newClient().Fills(ctx, exchange.HistoryQuery{Symbol: exchange.AllMarkets, Since: since}))
	require.NoError(t, err)
	var got []string
	for _, f := range fills {
		got = append(got, f.Symbol+" "+string(f.Side))
	}
	assert.ElementsMatch(t, []string{"ETH/USDT buy", "BTC/USDT buy", "BTC/USDT sell"}, got)
}
