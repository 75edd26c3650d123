package bw_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bw"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	config = "/exchange/config/controller/website"
	orders = "/exchange/entrust/controller/website/EntrustController"
	funds  = "/exchange/fund/controller/website"
	data   = "GET /api/data/v1"

	marketsRoute    = "GET " + config + "/marketcontroller/getByWebId"
	currenciesRoute = "GET " + config + "/currencycontroller/getCurrencyList"
)

var (
	ctx = context.Background()
	dec = testkit.Dec
)

type (
	decoding = testkit.Decoding[*bw.Client]
	replies  = map[string]string
)

func ok(payload string) string { return `{"datas":` + payload + `,"resMsg":{"code":"1"}}` }

func page(key string, number, size, total int, rows string) string {
	return ok(fmt.Sprintf(`{"pageNum":%d,"pageSize":%d,"totalRow":%d,%q:[%s]}`, number, size, total, key, rows))
}

func setup(t *testing.T) (*bw.Client, *testkit.Mock) {
	m := testkit.NewMock(t)
	m.Reply(marketsRoute, ok(`[{"marketId":281,"name":"btc_usdt","state":1,"priceDecimal":8,"amountDecimal":5},
		{"marketId":"4051","name":"odd_usdt","state":2},{"marketId":"9","name":"doge_btc","state":1},{"marketId":"368","name":"sdc_zt","state":1}]`))
	m.Reply(currenciesRoute, ok(`[{"currencyId":"2","name":"btc"},{"currencyId":7,"name":"eos"}]`))
	c, err := bw.New(m.Config())
	require.NoError(t, err)
	return c, m
}

func TestMarketDataCanHaveItsOwnHost(t *testing.T) {
	_, trading := setup(t)
	kline := testkit.NewMock(t)
	kline.Reply(data+"/entrusts", ok(`{"asks":[],"bids":[]}`))
	c, err := bw.New(trading.Config(), bw.WithMarketDataURL(kline.URL))
	require.NoError(t, err)
	_, err = c.OrderBook(ctx, "BTC/USDT", 5)
	require.NoError(t, err)
	require.NoError(t, c.Do(ctx, exchange.Call{Path: "/api/data/v1/entrusts", Public: true}, nil))
	assert.Len(t, kline.Seen(data+"/entrusts"), 2)
}

func TestTheGetThatCancelsIsNotRepeated(t *testing.T) {
	c, m := setup(t)
	m.Handle("GET "+orders+"/batchCancelEntrustByMarketId", testkit.Drop)
	assert.ErrorIs(t, c.Do(ctx, exchange.Call{Path: orders + "/batchCancelEntrustByMarketId"}, nil), exchange.ErrOutcomeUnknown)
	assert.Len(t, m.Seen("GET "+orders+"/batchCancelEntrustByMarketId"), 1)
}
