package bw_test

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	placeRoute  = "POST " + orders + "/addEntrust"
	cancelRoute = "POST " + orders + "/cancelEntrust"
	orderRoute  = "GET " + orders + "/getEntrustById"
	openRoute   = "GET " + orders + "/getUserEntrustRecordFromCacheWithPage"
)

func bid() exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: dec("2"), Price: dec("3")}
}

func order(id string, status int) string {
	return fmt.Sprintf(`{"entrustId":%q,"type":0,"status":%d,"price":"3","amount":"2","completeAmount":"1",
		"totalMoney":"6","completeTotalMoney":"3.5","createTime":1000}`, id, status)
}

func TestOrders(t *testing.T) {
	read := func(c *bw.Client) (any, error) { return c.Order(ctx, "BTC/USDT", "E1") }
	const recorded = `{"id":"E6581108027628212224","symbol":"BTC/USDT","side":"buy","type":"limit","status":"open","raw_status":"0",
		"amount":"14.05","price":"1450","filled":"0","cost":"0","created":"2019-09-21T09:33:44.861Z"}`
	const cancelled = `{"id":"E1","symbol":"BTC/USDT","side":"sell","type":"limit","status":"canceled","raw_status":"1",
		"amount":"2","price":"3","filled":"1","cost":"3.5","created":"1970-01-01T00:00:01Z"}`
	testkit.RunDecodings(t, "bw", setup, []decoding{
		{Name: "order", Call: read, Replies: replies{orderRoute: ok(order("E1", 1))}, Want: cancelled},
		{Name: "recorded order", Replies: replies{orderRoute: "@order_get"}, Want: recorded,
			Call: func(c *bw.Client) (any, error) { return c.Order(ctx, "BTC/USDT", "E6581108027628212224") }},
		{Name: "recorded placing", Replies: replies{placeRoute: "@order_place"},
			Call: func(c *bw.Client) (any, error) { return c.PlaceOrder(ctx, bid()) },
			Want: `{"id":"E6581105708337483776","symbol":"BTC/USDT","side":"buy","type":"limit","status":"accepted","amount":"2",
				"price":"3","filled":"0","cost":null}`},
		{Name: "recorded cancel", Replies: replies{cancelRoute: "@order_cancel", orderRoute: ok(order("E1", 1))},
			Call: func(c *bw.Client) (any, error) { return c.CancelOrder(ctx, "BTC/USDT", "E1") }, Want: cancelled},
		{Name: "recorded open orders", Replies: replies{openRoute: "@orders_open"},
			Call: func(c *bw.Client) (any, error) { return c.OpenOrders(ctx, "BTC/USDT") }, Want: "[" + recorded + "]"},
		{Name: "recorded history", Replies: replies{"GET " + orders + "/getUserEntrustList": "@orders_history"},
			Call: func(c *bw.Client) (any, error) {
				return testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
			}, Want: "[" + recorded + "]"},
	})
}

func TestASellSendsItsZeros(t *testing.T) {
	c, m := setup(t)
	m.Reply(placeRoute, ok(`{"entrustId":9007199254740993}`))
	o, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Sell, Amount: decimal.New(1, 3), Price: decimal.New(92, -8)})
	require.NoError(t, err)
	assert.Equal(t, "9007199254740993", o.ID)
	assert.JSONEq(t, `{"marketId":"281","type":0,"rangeType":0,"price":"0.00000092","amount":"1000"}`, m.Last(placeRoute).Body)
	assert.Equal(t, "application/json", m.Last(placeRoute).Header.Get("Content-Type"))
}

func TestStatuses(t *testing.T) {
	for status, want := range map[int]exchange.Status{
		0: exchange.Open, 3: exchange.Open, 2: exchange.Filled, 1: exchange.Canceled, -1: exchange.Rejected, -2: exchange.Rejected,
		-3: exchange.UnknownStatus, 4: exchange.UnknownStatus,
	} {
		c, m := setup(t)
		m.Reply(orderRoute, ok(order("E1", status)))
		o, err := c.Order(ctx, "BTC/USDT", "E1")
		require.NoError(t, err)
		assert.Equal(t, want, o.Status)
	}
}

func TestPagesSmallerThanAskedForAreAllRead(t *testing.T) {
	c, m := setup(t)
	m.Reply("GET "+orders+"/getUserEntrustList",
		page("entrustList", 1, 100, 5, order("E4", 0)+`,{"entrustId":"C3","type":-1}`),
		page("entrustList", 2, 100, 5, order("E3", 1)+","+order("E2", 2)),
		page("entrustList", 3, 100, 5, order("E1", 2)),
		ok(`{"pageNum":4,"totalRow":5,"entrustList":null}`))
	got, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
	require.NoError(t, err)
	require.Len(t, got, 4)
	assert.Equal(t, "E1", got[0].ID)
}

func TestAHistoryIsWholeOrAnError(t *testing.T) {
	const route, record = "GET " + orders + "/getUserEntrustList", `{"entrustId":"C1","type":-1}`
	c, m := setup(t)
	var pages []string
	for number := 1; number <= 5; number++ {
		pages = append(pages, page("entrustList", number, 1, 6, record))
	}
	m.Reply(route, append(pages, page("entrustList", 6, 1, 6, order("E1", 2)))...)
	got, err := testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
	require.NoError(t, err)
	assert.Len(t, got, 1, "behind five pages of cancellation records")

	m.Reply(route, page("entrustList", 1, 1, 6, order("E1", 2)), page("entrustList", 2, 1, 6, ""))
	_, err = testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
	assert.ErrorIs(t, err, exchange.ErrBadResponse)
}
