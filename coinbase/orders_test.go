package coinbase_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func TestWhatIsSent(t *testing.T) {
	const limit = `"base_size":"0.001","limit_price":"50000"`
	for want, change := range map[string]func(*exchange.OrderRequest){
		`{"limit_limit_gtc":{` + limit + `}}`:                  func(*exchange.OrderRequest) {},
		`{"limit_limit_gtc":{` + limit + `,"post_only":true}}`: func(r *exchange.OrderRequest) { r.PostOnly = true },
		`{"sor_limit_ioc":{` + limit + `}}`:                    func(r *exchange.OrderRequest) { r.TimeInForce = exchange.IOC },
		`{"limit_limit_fok":{` + limit + `}}`:                  func(r *exchange.OrderRequest) { r.TimeInForce = exchange.FOK },
		`{"market_market_ioc":{"base_size":"0.001"}}`:          func(r *exchange.OrderRequest) { r.Type, r.Price = "market", dec("0") },
		`{"market_market_ioc":{"quote_size":"25"}}`: func(r *exchange.OrderRequest) {
			*r = exchange.OrderRequest{Symbol: btc, Side: exchange.Buy, Type: exchange.MarketOrder, QuoteAmount: dec("25.00")}
		},
		`{"stop_limit_stop_limit_gtc":{` + limit + `,"stop_price":"49000","stop_direction":"STOP_DIRECTION_STOP_UP"}}`: func(
			r *exchange.OrderRequest,
		) {
			r.Trigger.Above = dec("49000")
		},
	} {
		c, m := setup(t)
		r := buy("0.001", "50000")
		change(&r)
		o, err := c.PlaceOrder(ctx, r)
		require.NoError(t, err)
		sent := orderIn(m.Last(post + "orders"))
		assert.Equal(t, want, string(sent.Terms))
		assert.Regexp(t, "^"+o.ClientID+"--[A-Z2-7]{16}$", sent.ClientID)
	}

	c, _ := setup(t)
	r := buy("0.001", "50000")
	r.Trigger.Above, r.TimeInForce = dec("49000"), exchange.IOC
	assert.ErrorIs(t, c.CheckOrder(ctx, r), errors.ErrUnsupported)
}

func rawOrder(clientID, terms string) exchange.Call {
	body := `{"client_order_id":"` + clientID + `","product_id":"BTC-USDT","side":"SELL","order_configuration":` + terms + `}`
	return exchange.Call{Method: "POST", Path: "/api/v3/brokerage/orders", Body: []byte(body)}
}

func TestAReusedClientIDMakesANewOrder(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		// Another program has used the id as it is, and its repeat shows that the exchange then places nothing.
		for range 2 {
			require.NoError(t, s.Do(ctx, rawOrder("rebalance-1", `{"market_market_ioc":{"base_size":"0.001"}}`), nil))
		}
		require.Len(t, s.behind.Orders(), 1)

		r := buy("0.001", "61000")
		r.ClientID = "rebalance-1"
		for i, c := range []*coinbase.Client{s.Client, s.Client, open(t, s.cfg)} {
			o, err := c.PlaceOrder(ctx, r)
			require.NoError(t, err)
			ledger := s.behind.Orders()
			require.Len(t, ledger, i+2)
			assert.Equal(t, []string{ledger[i+1].ID, r.ClientID}, []string{o.ID, o.ClientID})
		}
	})
}

func TestAnOldOrderIsNeverTakenForTheNewOne(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		r := buy("0.001", "61000")
		r.ClientID = "mine"
		_, err := s.PlaceOrder(ctx, r)
		require.NoError(t, err)
		time.Sleep(time.Hour)

		// The second order never arrives, and another process gets the first one's reply for it.
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.CachedReply, On: sandbox.Placements}))
		other := open(t, s.cfg)
		e := failure(other.PlaceOrder(ctx, r))
		require.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
		time.Sleep(e.RetryAfter)
		assert.ErrorIs(t, failure(other.Resolve(ctx, e.Pending)), exchange.ErrNotPlaced)
	})
}

func TestNoMarginProvesAbsenceWhileTheTokenIsGood(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		s.cfg.Margin = time.Second
		c := open(t, s.cfg)
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Placements, Delay: 110 * time.Second}))
		p := failure(c.PlaceOrder(ctx, buy("0.001", "50000"))).Pending
		time.Sleep(100 * time.Second)
		assert.ErrorIs(t, failure(c.Resolve(ctx, p)), exchange.ErrOutcomeUnknown)
		time.Sleep(10 * time.Second)
		_, err := c.Resolve(ctx, p)
		assert.NoError(t, err)
	})
}

func TestABracketOfAnotherProgramIsReadAndCancelled(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		terms := `{"trigger_bracket_gtc":{"base_size":"0.01","limit_price":"70000","stop_trigger_price":"50000"}}`
		require.NoError(t, s.Do(ctx, rawOrder("b", terms), nil))
		stops, err := s.Stops(ctx, btc)
		require.NoError(t, err)
		require.Len(t, stops, 1)
		testkit.RequireJSON(t, `["bracket",{"below":"50000","above":"70000"}]`, []any{stops[0].Type, stops[0].Trigger})

		require.NoError(t, s.CancelStops(ctx, btc))
		assert.Equal(t, exchange.Canceled, s.behind.Orders()[0].Status)
	})
}

func TestMoreOpenOrdersThanOneListHolds(t *testing.T) {
	simulated(t, sandbox.Options{RateLimits: true}, func(t *testing.T, s stage) {
		for symbol, terms := range map[string][2]string{btc: {"0.001", "50000"}, "ETH/USDT": {"0.01", "2000"}, "XRP/USDT": {"10", "0.1"}} {
			r := buy(terms[0], terms[1])
			r.Symbol = symbol
			for range 340 {
				_, err := s.PlaceOrder(ctx, r)
				require.NoError(t, err)
			}
		}
		orders, err := s.OpenOrders(ctx, exchange.AllMarkets)
		require.NoError(t, err)
		assert.Len(t, orders, 1020)

		require.NoError(t, open(t, s.cfg).CancelAll(ctx, exchange.AllMarkets))
		for _, o := range s.behind.Orders() {
			require.Equal(t, exchange.Canceled, o.Status)
		}
	})
}

func order(product, status, more string) string {
	return `{"order_id":"77","product_id":"` + product + `","side":"SELL","status":"` + status + `","filled_size":"0",` +
		`"created_time":"2026-01-02T03:04:05Z"` + more + `}`
}

func TestACancelIsSettledByReadingTheOrder(t *testing.T) {
	row := func(fields string) string { return `{"results":[{"order_id":"77",` + fields + `}]}` }
	for name, tc := range map[string]struct {
		reply, status string
		want          error
	}{
		"under way, and done": {row(`"success":false,"failure_reason":"DUPLICATE_CANCEL_REQUEST"`), "CANCELLED", nil},
		"under way still":     {row(`"success":false,"failure_reason":"DUPLICATE_CANCEL_REQUEST"`), "CANCEL_QUEUED", exchange.ErrOutcomeUnknown},
		"too late":            {row(`"success":false,"failure_reason":"ORDER_IS_FULLY_FILLED"`), "FILLED", nil},
		"barred":              {row(`"success":false,"failure_reason":"NOT_ALLOWED_TO_CANCEL"`), "OPEN", exchange.ErrInvalid},
		"no reason":           {row(`"success":false`), "OPEN", exchange.ErrOutcomeUnknown},
		"another's refusal": {
			`{"results":[{"order_id":"78","success":false,"failure_reason":"NOT_ALLOWED_TO_CANCEL"}]}`, "OPEN", exchange.ErrOutcomeUnknown,
		},
		"recorded: begun":   {"@batch_cancel", "OPEN", exchange.ErrOutcomeUnknown},
		"recorded: unknown": {"@batch_cancel_unknown", "OPEN", exchange.ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			if sample, recorded := strings.CutPrefix(tc.reply, "@"); recorded {
				ours := strings.NewReplacer("bb8851a3-4fda-4a2c-aa06-9048db0e0f0d", "77", "f898eaf4-6ffc-47be-a159-7ff292e5cdcf", "77")
				tc.reply = ours.Replace(testkit.Sample(t, "coinbase", sample))
			}
			c, m := setup(t)
			m.Reply(post+"orders/batch_cancel", tc.reply)
			m.Reply(get+"orders/historical/77", `{"order":`+order("BTC-USDT", tc.status, "")+`}`)
			_, err := c.CancelOrder(ctx, btc, "77")
			assert.ErrorIs(t, err, tc.want)
		})
	}
}

func TestOrdersAndFills(t *testing.T) {
	const list, fillList = get + "orders/historical/batch", get + "orders/historical/fills"
	all := exchange.HistoryQuery{Symbol: exchange.AllMarkets}
	orders := func(c *coinbase.Client) (any, error) {
		return pick(func(o exchange.Order) []any {
			return []any{o.Symbol, o.Side, o.Type, o.TimeInForce, o.Status, o.Amount, o.QuoteAmount, o.Price, o.Filled, o.Cost, o.Fees}
		})(testkit.Collect(c.OrderHistory(ctx, all)))
	}
	fills := func(c *coinbase.Client) (any, error) {
		return pick(func(f exchange.Fill) []any { return []any{f.Symbol, f.Side, f.Price, f.Amount, f.Cost, f.Fee, f.Maker} })(
			testkit.Collect(c.Fills(ctx, all)))
	}
	fill := func(kind string) string {
		return `{"entry_id":"` + kind + `","product_id":"OLD-EUR","side":"BUY","price":"4","size":"10","size_in_quote":true,` +
			`"commission":"0.1","trade_type":"` + kind + `","trade_time":"2026-01-02T03:04:05Z"}`
	}
	testkit.RunDecodings(t, "coinbase", setup, []decoding{
		{
			Name: "an order with an end, on a market that has gone", Call: orders,
			Replies: replies{list: `{"orders":[` + order("OLD-EUR", "EXPIRED", `,"filled_value":"","order_configuration":`+
				`{"limit_limit_gtc":null,"limit_limit_gtd":{"base_size":"2","limit_price":"3","end_time":"2026-02-01T00:00:00Z"}}`) + "]}"},
			Want: `[["OLD/EUR","sell","limit","gtd","canceled","2","0","3","0",null,null]]`,
		},
		{
			Name: "a kind and a status that are new", Call: orders,
			Replies: replies{list: `{"orders":[` + order("BTC-USD", "PAUSED", `,"order_type":"TWAP","order_configuration":`+
				`{"twap_limit_gtd":{"base_size":"2","limit_price":"3"}}`) + "]}"},
			Want: `[["BTC/USD","sell","twap","","unknown","2","0","3","0",null,null]]`,
		},
		{
			Name: "an alias's orders are its own", Want: `[["BTC/USDC"]]`,
			Replies: replies{list: `{"orders":[` + order("BTC-USDC", "OPEN", "") + "," + order("BTC-USD", "OPEN", `,"order_id":"78"`) + "]}"},
			Call: func(c *coinbase.Client) (any, error) {
				return pick(func(o exchange.Order) []any { return []any{o.Symbol} })(c.OpenOrders(ctx, "BTC/USDC"))
			},
		},
		{
			Name: "an adjustment is no second fill", Call: fills,
			Replies: replies{fillList: `{"fills":[` + fill("FILL") + "," + fill("REVERSAL") + "," + fill("CORRECTION") + "]}"},
			Want:    `[["OLD/EUR","buy","4","2.5","10",{"asset":"EUR","amount":"0.1"},false]]`,
		},
		{
			Name: "recorded open order", Replies: replies{get + "orders/historical/9bc1eb3b-5b46-4b71-9628-ae2ed0cca75b": "@order_open"},
			Call: func(c *coinbase.Client) (any, error) {
				return c.Order(ctx, "LTC/BTC", "9bc1eb3b-5b46-4b71-9628-ae2ed0cca75b")
			},
			Want: `{"id":"9bc1eb3b-5b46-4b71-9628-ae2ed0cca75b","client_id":"e5fe8482-05bb-428f-ad4d-dbc8ce39239c","symbol":"LTC/BTC",
				"side":"sell","type":"limit","time_in_force":"gtc","status":"open","raw_status":"OPEN","amount":"0.2","price":"0.006",
				"filled":"0","cost":"0","created":"2023-01-16T23:37:23.94703Z"}`,
		},
		{
			Name: "recorded buy by quote", Replies: replies{list: "@orders_market_buy_quote"}, Call: orders,
			Want: `[["BTC/USDT","buy","market","","filled","0","6.36","0","0.000297920684505","6.3220675944333996",
				[{"asset":"USDT","amount":"0.0379324055666004"}]]]`,
		},
		{
			Name: "recorded fill", Replies: replies{fillList: "@fills"}, Call: fills,
			Want: `[["BTC/USD","sell","70000.44","0.00137199","96.0399036756",{"asset":"USD","amount":"0.3841596147024"},true]]`,
		},
		{
			Name: "recorded fill in quote", Replies: replies{fillList: "@fills_size_in_quote"}, Call: fills,
			Want: `[["SOL/USDC","buy","37.44","0.0021439397801227","0.0802691053677932",{"asset":"USDC","amount":"0.0004816146322068"},false]]`,
		},
	})

	t.Run("recorded page with a next", func(t *testing.T) {
		c, m := setup(t)
		m.Reply(list, testkit.Sample(t, "coinbase", "orders_paged"), `{"orders":[]}`)
		got, err := orders(c)
		require.NoError(t, err)
		testkit.RequireJSON(t, `[["ADA/USDT","sell","market","","filled","10","0","0","10","3.92",[{"asset":"USDT","amount":"0.03136"}]]]`, got)
		assert.Equal(t, "748478308", m.Last(list).Query.Get("cursor"))
		assert.Equal(t, "SPOT", m.Last(list).Query.Get("product_type"))
	})
}

func TestOnlyOurOwnTailIsTakenOff(t *testing.T) {
	c, m := setup(t)
	for sent, want := range map[string]string{
		"a--b--ABCDEFGH23456777": "a--b", "a--abcdefgh23456777": "", "a-ABCDEFGH23456777": "", "ABCDEFGH23456777": "", "x": "",
	} {
		m.Reply(get+"orders/historical/77", `{"order":`+order("BTC-USDT", "OPEN", `,"client_order_id":"`+sent+`"`)+`}`)
		o, err := c.Order(ctx, btc, "77")
		require.NoError(t, err)
		assert.Equal(t, cmp.Or(want, sent), o.ClientID)
	}
	assert.ErrorIs(t, failure(c.Order(ctx, "BTC/USD", "77")), exchange.ErrNotFound, "it is on another market")
}

func TestAHiddenHistoryIsNotAnEmptyOne(t *testing.T) {
	c, m := setup(t)
	for _, list := range []string{"orders", "fills"} {
		path := get + "orders/historical/" + strings.Replace(list, "orders", "batch", 1)
		m.Reply(path, fmt.Sprintf(`{%q:[],"proof_token_required":true}`, list))
	}
	q := exchange.HistoryQuery{Symbol: btc}
	assert.ErrorIs(t, failure(testkit.Collect(c.OrderHistory(ctx, q))), exchange.ErrPermission)
	assert.ErrorIs(t, failure(testkit.Collect(c.Fills(ctx, q))), exchange.ErrPermission)
}

func TestCancelAllReachesAnOrderThatWasReadWhileNoListHadIt(t *testing.T) {
	for _, status := range []string{"PENDING", "QUEUED"} {
		c, m := setup(t)
		m.Reply(get+"orders/historical/77", `{"order":`+order("BTC-USDT", status, "")+`}`)
		m.Reply(post+"orders/batch_cancel", `{"results":[{"success":true,"order_id":"77"}]}`)
		placed, err := c.PlaceOrder(ctx, buy("0.001", "50000"))
		require.NoError(t, err)
		_, err = c.Order(ctx, btc, placed.ID)
		require.NoError(t, err)

		require.NoError(t, c.CancelAll(ctx, btc))
		assert.Len(t, m.Seen(post+"orders/batch_cancel"), 1, status)
	}
}
