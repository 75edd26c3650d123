package coinbase_test

import (
	"iter"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// pick gives some fields of each row.
func pick[T any](fields func(T) []any) func([]T, error) (any, error) {
	return func(rows []T, err error) (any, error) {
		picked := [][]any{}
		for _, row := range rows {
			picked = append(picked, fields(row))
		}
		return picked, err
	}
}

func TestMarketData(t *testing.T) {
	const products, usd, usdc = get + "market/products", get + "market/products/BTC-USD", get + "market/products/BTC-USDC"
	states := pick(func(m exchange.Market) []any { return []any{m.Symbol, m.Active, m.PostOnly} })
	rules := pick(func(m exchange.Market) []any {
		return []any{m.Symbol, m.PriceStep, m.AmountStep, m.MinAmount, m.MaxAmount, m.MinCost, m.MaxCost}
	})
	trades := pick(func(t exchange.Trade) []any { return []any{t.ID, t.Symbol, t.Side, t.Price, t.Amount} })
	testkit.RunDecodings(t, "coinbase", setup, []decoding{
		{
			Name: "states of a market",
			Replies: replies{products: `{"pagination":null,"products":[` + product("A", "USD", `,"limit_only":true`) + "," +
				product("B", "USD", `,"post_only":true`) + "," + product("C", "USD", `,"cancel_only":true,"post_only":true`) + "," +
				product("D", "USD", `,"status":"delisted"`) + "," + product("E", "USD", `,"view_only":true`) + "," +
				product("F", "USD", `,"product_type":"FUTURE"`) + "," + product("G", "USD", `,"price_increment":""`) + "]}"},
			Call: func(c *coinbase.Client) (any, error) { return states(c.Markets(ctx)) },
			Want: `[["A/USD",true,false],["B/USD",false,true],["C/USD",false,false],["D/USD",false,false],["E/USD",false,false]]`,
		},
		{
			Name: "an alias has the data of its book, under its own name",
			Replies: replies{get + "market/product_book": `{"pricebook":{"product_id":"BTC-USD","time":"2026-01-02T03:04:05.000006Z",` +
				`"bids":[{"price":"9","size":"0.1000000000000001"}],"asks":[]}}`},
			Call: func(c *coinbase.Client) (any, error) { return c.OrderBook(ctx, "BTC/USDC", 0) },
			Want: `{"symbol":"BTC/USDC","bids":[{"price":"9","amount":"0.1000000000000001"}],"asks":[],"time":"2026-01-02T03:04:05.000006Z"}`,
		},
		{
			Name: "recorded time", Replies: replies{get + "time": "@time"}, Want: `"2024-02-27T03:37:14.333Z"`,
			Call: func(c *coinbase.Client) (any, error) { return c.ServerTime(ctx) },
		},
		{
			Name: "recorded markets", Replies: replies{products: "@products"},
			Call: func(c *coinbase.Client) (any, error) { return rules(c.Markets(ctx)) },
			Want: `[["BTC/USD","0.01","0.00000001","0.00000001","3400","1","150000000"],
				["BTC/USDC","0.01","0.00000001","0.00000001","3400","1","150000000"]]`,
		},
		{
			Name: "recorded tickers", Replies: replies{products: "@products"},
			Call: func(c *coinbase.Client) (any, error) {
				return pick(func(t exchange.Ticker) []any { return []any{t.Symbol, t.Last, t.High, t.Low, t.Bid} })(c.Tickers(ctx))
			},
			Want: `[["BTC/USD","72855.91","74737.15","72643",null],["BTC/USDC","72855.91","74737.15","72643",null]]`,
		},
		{
			Name: "recorded ticker", Replies: replies{usd: "@product", usd + "/ticker": "@market_trades"},
			Call: func(c *coinbase.Client) (any, error) { return c.Ticker(ctx, "BTC/USD") },
			Want: `{"symbol":"BTC/USD","bid":"68923.66","ask":"68923.67","last":"68923.67","open":null,"high":null,"low":null,
				"volume":"11005.02587005","quote_volume":"758506771.41"}`,
		},
		{
			Name: "recorded book", Replies: replies{get + "market/product_book": "@product_book"},
			Call: func(c *coinbase.Client) (any, error) { return c.OrderBook(ctx, "BTC/USD", 1) },
			Want: `{"symbol":"BTC/USD","bids":[{"price":"68923.66","amount":"0.17189468"}],
				"asks":[{"price":"68923.67","amount":"0.16987193"}],"time":"2026-04-07T00:28:59.662782Z"}`,
		},
		{
			Name: "recorded trades at the ask are buys", Replies: replies{usd + "/ticker": "@market_trades"},
			Call: func(c *coinbase.Client) (any, error) { return trades(c.Trades(ctx, "BTC/USD", 2)) },
			Want: `[["995098662","BTC/USD","buy","68923.67","0.00123858"],["995098663","BTC/USD","buy","68923.67","0.00064"]]`,
		},
		{
			Name: "recorded trades of an alias", Replies: replies{usdc + "/ticker": "@market_trades_alias"},
			Call: func(c *coinbase.Client) (any, error) { return trades(c.Trades(ctx, "BTC/USDC", 0)) },
			Want: `[["635541194","BTC/USDC","sell","66363.03","0.03720194"]]`,
		},
		{
			Name: "recorded candles", Replies: replies{usd + "/candles": "@candles"},
			Call: func(c *coinbase.Client) (any, error) {
				q := exchange.CandleQuery{Symbol: "BTC/USD", Interval: "1h", Since: time.Unix(1712188800, 0), Until: time.Unix(1712196000, 0)}
				return pick(func(k exchange.Candle) []any { return []any{k.Time, k.Open, k.High, k.Low, k.Close, k.Volume} })(
					testkit.Collect(c.Candles(ctx, q)))
			},
			Want: `[["2024-04-04T00:00:00Z","65984.18","66387.77","65857.35","66314.59","358.74851052"],
				["2024-04-04T01:00:00Z","66312.4","66331.99","66055.14","66181.6","355.82896243"]]`,
		},
	})
}

func TestDataOfAnotherMarketIsRefused(t *testing.T) {
	c, m := setup(t)
	m.Reply(get+"market/product_book", `{"pricebook":{"product_id":"BTC-USD","bids":[],"asks":[]}}`)
	assert.ErrorIs(t, failure(c.OrderBook(ctx, btc, 0)), exchange.ErrBadResponse)
}

func TestMarketsAreReadToTheLastPage(t *testing.T) {
	page := func(base, next string) string {
		return `{"products":[` + product(base, "USD", "") + `],"pagination":{"has_next":` + strconv.FormatBool(next != "") +
			`,"next_cursor":"` + next + `"}}`
	}
	c, m := setup(t)
	m.Reply(get+"market/products", page("A", "x"), page("B", ""))
	markets, err := c.Markets(ctx)
	require.NoError(t, err)
	assert.Len(t, markets, 2)
	assert.Equal(t, "x", m.Last(get+"market/products").Query.Get("cursor"))

	c, m = setup(t)
	m.Reply(get+"market/products", page("A", "x"), page("B", "y"), page("C", "x"))
	assert.ErrorIs(t, failure(c.Markets(ctx)), exchange.ErrBadResponse)
}

func TestCandlesStepOverTheYearsBeforeAListing(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		candles, err := testkit.Collect(s.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1m"}))
		require.NoError(t, err)
		assert.Len(t, candles, 3*24*60+1, "the sandbox has three days")
		assert.Less(t, s.behind.Requests().Total, 60)
	})
}

func TestOneSubscriptionServesABookAndItsAlias(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		for _, symbol := range []string{"BTC/USD", "BTC/USDC"} {
			require.NoError(t, s.behind.AddMarket(exchange.Market{Symbol: symbol, PriceStep: dec("1"), AmountStep: dec("0.001")}))
		}
		bid := func(price string) {
			require.NoError(t, s.behind.SetBook("BTC/USD", []exchange.Level{{Price: dec(price), Amount: dec("1")}}, nil))
		}
		bid("100")
		dollars, stopDollars := iter.Pull2(s.WatchBook(ctx, "BTC/USD", 1))
		defer stopDollars()
		coins, stopCoins := iter.Pull2(s.WatchBook(ctx, "BTC/USDC", 1))
		defer stopCoins()
		best := func(next func() (exchange.OrderBook, error, bool)) string {
			book, err, _ := next()
			require.NoError(t, err)
			return book.Symbol + " " + book.Bids[0].Price.String()
		}
		assert.Equal(t, []string{"BTC/USD 100", "BTC/USDC 100"}, []string{best(dollars), best(coins)})
		assert.Equal(t, 2, s.behind.Sockets().Subscriptions, "the book and the heartbeats")

		stopDollars()
		time.Sleep(time.Minute)
		bid("101")
		assert.Equal(t, "BTC/USDC 101", best(coins))
		assert.Equal(t, 1, s.behind.Sockets().Opened)
	})
}

func TestAGapOfThousandsOfTradesIsFilled(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		const missed = 2500
		trade := func(i int) { require.NoError(t, s.behind.SetPrice(btc, dec(strconv.Itoa(60000+i%2)))) }
		require.NoError(t, s.behind.SetBook(btc, nil, nil))
		time.AfterFunc(5*time.Second, func() { trade(0) })

		var last, count int
		for tr, err := range s.WatchTrades(ctx, btc) {
			require.NotErrorIs(t, err, exchange.ErrHistoryTruncated)
			if err != nil {
				require.ErrorIs(t, err, exchange.ErrInterrupted)
				continue
			}
			id, _ := strconv.Atoi(tr.ID)
			require.True(t, last == 0 || id == last+1, "%d after %d", id, last)
			last = id
			count++
			if count == 1 {
				require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DeadLink}))
				for i := range missed {
					trade(i)
					time.Sleep(3 * time.Millisecond)
				}
			}
			if count == 1+missed {
				break
			}
		}
		assert.Equal(t, 1+missed, count)
	})
}
