package wx

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// recordedPair lists the market that a recorded reply is about, as REC/QUO.
func recordedPair(t *testing.T, r rig, p wirePair, baseDecimals, quoteDecimals int) (path string) {
	t.Helper()
	r.Reply(listRoute, array(listRow("REC/QUO", assetID(p.Base), baseDecimals, assetID(p.Quote), quoteDecimals, "1")))
	return "/matcher/orderbook/" + p.id()
}

func TestMarketData(t *testing.T) {
	market := func(c *Client) (any, error) { return c.Market(ctx, "btc-usdt") }
	ticker := func(c *Client) (any, error) { return c.Ticker(ctx, "BTC/USDT") }
	btcMarket := fmt.Sprintf(`"symbol":"BTC/USDT","id":"%s/%s","base":"BTC","quote":"USDT","active":true,"max_market_amount":"0",
		"min_cost":"0.000001","max_cost":"0","maker_fee":null,"taker_fee":null`, btc, usdt)
	const btcDay = `"symbol":"BTC/USDT","open":"1","high":"4","low":"0.5","volume":"7","quote_volume":"8","time":"1970-01-01T00:00:01Z"`
	testkit.RunDecodings(t, "wx", setup, []decoding{
		{Name: "a market that the matcher has no book for", Call: market, Want: `{` + btcMarket + `,"price_step":"0.000001",
			"min_price":"0","max_price":"0","amount_step":"0.00000001","min_amount":"0","max_amount":"0"}`},
		{Name: "a market with rules, after junk", Call: market, Replies: replies{"GET /matcher/orderbook": fmt.Sprintf(`{"markets":[7,
			{"amountAsset":null,"matchingRules":{"tickSize":"x"}},{"amountAsset":%q,"priceAsset":%q,"matchingRules":{"tickSize":"0.25"},
			"restrictions":{"stepAmount":"0.001","minAmount":"0.002","maxAmount":"9","stepPrice":"0.1","minPrice":"5","maxPrice":"99"}}]}`, btc, usdt)},
			Want: `{` + btcMarket + `,"price_step":"0.5","min_price":"5","max_price":"99","amount_step":"0.001","min_amount":"0.002","max_amount":"9"}`},
		{Name: "a ticker", Call: ticker, Replies: replies{"GET " + btcUSDT + "/status": `{"lastPrice":3000000,"bid":"2500000","ask":3500001}`},
			Want: `{` + btcDay + `,"bid":"2.5","ask":"3.500001","last":"3"}`},
		{Name: "a ticker of an empty book", Call: ticker, Replies: replies{"GET " + btcUSDT + "/status": `{"bid":null,"success":true}`},
			Want: `{` + btcDay + `,"bid":null,"ask":null,"last":"60000"}`},
		{Name: "recorded best prices", Call: ticker, Replies: replies{"GET " + btcUSDT + "/status": "@matcher_book_status"},
			Want: `{` + btcDay + `,"bid":"0.002222","ask":"0.004444","last":"0.001"}`},
		{Name: "recorded tickers", Call: func(c *Client) (any, error) { return c.Tickers(ctx) }, Replies: replies{listRoute: "@marketdata_tickers"},
			Want: `[{"symbol":"WAVES/USDT","bid":null,"ask":null,"last":"1.031624","open":"0.990866","high":"1.045503","low":"0.954998",
				"volume":"44460.90894229","quote_volume":"45561.208874","time":"2025-07-10T08:30:37.113Z"}]`},
		{Name: "recorded markets", Call: func(c *Client) (any, error) { return c.Markets(ctx) }, Replies: replies{listRoute: "@marketdata_tickers"},
			Want: `[{"symbol":"WAVES/USDT","id":"WAVES/B45iYkZVC9cudR2yxrsJnrM75StiTrwphbfQ7xkyisip","base":"WAVES","quote":"USDT","active":true,
				"price_step":"0.000001","min_price":"0","max_price":"0","amount_step":"0.00000001","min_amount":"0","max_amount":"0",
				"max_market_amount":"0","min_cost":"0.000001","max_cost":"0","maker_fee":null,"taker_fee":null}]`},
		{Name: "a book of 2 and 8 decimals, past 2^53", Call: func(c *Client) (any, error) { return c.OrderBook(ctx, "GOLD/WAVES", 1) },
			Replies: replies{"GET /matcher/orderbook/" + gold + "/WAVES": `{"timestamp":1000,"asks":[],
				"bids":[{"amount":9007199254740993,"price":35000000000000},{"amount":1,"price":1000000}]}`},
			Want: `{"symbol":"GOLD/WAVES","bids":[{"price":"0.35","amount":"90071992547409.93"}],"asks":[],"time":"1970-01-01T00:00:01Z"}`},
		{Name: "recorded book", Call: func(c *Client) (any, error) { return c.OrderBook(ctx, "BTC/USDT", 0) },
			Replies: replies{"GET " + btcUSDT: "@matcher_orderbook"},
			Want: `{"symbol":"BTC/USDT","time":"2024-06-12T19:54:10.547Z",
				"bids":[{"price":"3520.727306","amount":"0.00670885"},{"price":"3517.18324","amount":"0.0037046"},
					{"price":"3515.35937","amount":"0.02814081"},{"price":"0.0097","amount":"13.37423298"}],
				"asks":[{"price":"3538.375063","amount":"0.00667539"},{"price":"3540.42676","amount":"0.0037046"},
					{"price":"3544.928619","amount":"0.25"},{"price":"3000000","amount":"0.001"}]}`},
	})
}

func TestRecordedRules(t *testing.T) {
	info := parse[rules](t, testkit.Sample(t, "wx", "matcher_book_info"))
	m := info.apply(exchange.Market{}, pair{native, native})
	assert.Equal(t, "[0.7 0.00005 6000 0.00000001 0.0000002 3000]",
		fmt.Sprint([]any{m.PriceStep, m.MinPrice, m.MaxPrice, m.AmountStep, m.MinAmount, m.MaxAmount}))

	r, list := newRig(t), testkit.Sample(t, "wx", "matcher_markets")
	r.Reply("GET /matcher/orderbook", list)
	recordedPair(t, r, parse[struct{ Markets []wirePair }](t, list).Markets[0], 8, 8)
	m, err := r.Market(ctx, "REC/QUO")
	require.NoError(t, err)
	assert.Equal(t, "0.1", m.PriceStep.String())
}

func TestOddRowsSpoilNoOtherMarket(t *testing.T) {
	r := newRig(t)
	r.Reply(listRoute, array(`null`, `"x"`, listRow("A/USDT", "not/an/id", 8, usdt, 6, "1"), listRow("B/USDT", spam, 9, usdt, 6, "1"),
		listRow("C/C", spam, 8, spam, 8, "1"), listRow("WAVES/D", waves, 6, spam, 6, "1"), listedRows[2],
		strings.Replace(listRow("E/USDT", spam, 0, usdt, 6, "1"), `"amountAssetDecimals":0,`, "", 1),
		listRow("BTC/USDT", btc, 8, usdt, 6, "1e999999999"), listRow("WAVES/USDT", madeUpID(5), 8, usdt, 6, "1")))
	r.Reply("GET /matcher/orderbook", fmt.Sprintf(`{"markets":[{"amountAsset":%q,"priceAsset":"WAVES","amountAssetInfo":{"decimals":3}}]}`, gold))

	markets, err := r.Markets(ctx)
	require.NoError(t, err)
	require.Len(t, markets, 2, "GOLD has two accounts of its decimals")
	assert.ElementsMatch(t, []string{"BTC/USDT", madeUpID(5) + "/USDT"}, []string{markets[0].Symbol, markets[1].Symbol},
		"no token can be listed as WAVES")
	_, err = r.Ticker(ctx, "BTC/USDT")
	assert.ErrorIs(t, err, exchange.ErrBadResponse)
}

func TestTradingNeedsNoOtherService(t *testing.T) {
	var elapsed time.Duration
	r := newRigWith(t, func(cfg *exchange.Config) { cfg.Now = func() time.Time { return epoch.Add(elapsed) } })
	r.Fail("GET /matcher/orderbook", 404, "")
	_, err := r.PlaceOrder(ctx, buy)
	require.NoError(t, err)

	r.Fail(listRoute, 404, "")
	elapsed = 2 * time.Hour
	for range 3 {
		_, err = r.PlaceOrder(ctx, buy)
		require.NoError(t, err)
	}
	assert.Len(t, r.Seen(listRoute), 2, "a failed reload is followed by a rest")
}

func TestNewMarketsAndFinerTicksNeedNoRestart(t *testing.T) {
	r := newRig(t)
	books := func(size string) string {
		return fmt.Sprintf(`{"markets":[{"amountAsset":%q,"priceAsset":%q,"matchingRules":{"tickSize":%q}}]}`, btc, usdt, size)
	}
	r.Reply("GET /matcher/orderbook", books("0.1"), books("0.01"))
	_, err := r.PlaceOrder(ctx, buy)
	require.NoError(t, err)

	finer := buy
	finer.Price = dec("50000.01")
	_, err = r.PlaceOrder(ctx, finer)
	require.NoError(t, err)

	r.Reply(listRoute, array(append(listedRows[:3:3], listRow("NEW/USDT", spam, 3, usdt, 6, "1"))...))
	m, err := r.Market(ctx, "NEW/USDT")
	require.NoError(t, err)
	assert.Equal(t, "0.00000001 0.001", m.PriceStep.String()+" "+m.AmountStep.String())

	before := len(r.Seen(listRoute))
	for range 100 {
		_, err = r.OrderBook(ctx, "BTC/USTD", 0)
		require.ErrorIs(t, err, exchange.ErrInvalid)
	}
	assert.Len(t, r.Seen(listRoute), before+1)
}

func TestManyCallersShareOneLoadAndGetAnOrderEach(t *testing.T) {
	r := newRig(t)
	var all sync.WaitGroup
	for range 50 {
		all.Go(func() {
			_, err := r.PlaceOrder(ctx, buy)
			assert.NoError(t, err)
		})
	}
	all.Wait()
	stamps := make(map[int64]bool)
	for _, seen := range r.Seen(limitRoute) {
		stamps[parse[orderBody](t, seen.Body).Timestamp] = true
	}
	assert.Len(t, stamps, 50)
	assert.Len(t, r.Seen(listRoute), 1)
	assert.Len(t, r.Seen("GET /matcher"), 1)
}
