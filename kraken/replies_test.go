package kraken_test

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// lines spells each row of a result, so that a case states only what it is about.
func lines[T any](spell func(T) string) func([]T, error) (any, error) {
	return func(rows []T, err error) (any, error) {
		all := []string{}
		for _, row := range rows {
			all = append(all, spell(row))
		}
		return all, err
	}
}

var (
	markets = lines(func(m exchange.Market) string {
		return fmt.Sprint(m.Symbol, " ", m.ID, " ", m.Active, m.PostOnly, m.PriceStep, m.AmountStep, m.MinAmount, m.MinCost, m.TakerFee.Decimal)
	})
	orders = lines(func(o exchange.Order) string {
		return fmt.Sprintf("%s %s %s %s %s/%s at %s %s post=%t %s filled %s for %s %v %v waiting=%t %s", o.ClientID, o.Symbol, o.Side, o.Type,
			o.Amount, o.QuoteAmount, o.Price, o.TimeInForce, o.PostOnly, o.Status, o.Filled, o.Cost.Decimal, o.Fees, o.Trigger, o.Waiting,
			o.Created.Format("15:04:05.999999999"))
	})
	fills = lines(func(f exchange.Fill) string {
		return fmt.Sprintf("%s %s %s %s %s@%s %s %v %t", f.ID, f.OrderID, f.Symbol, f.Side, f.Amount, f.Price, f.Cost, f.Fee, f.Maker)
	})
	transfers = lines(func(t exchange.Transfer) string {
		return fmt.Sprintf("%s %s %s %v %s %s", t.Asset, t.Network, t.Amount, t.Fee, t.Status, t.Memo)
	})
	networks = lines(func(n exchange.Network) string {
		return fmt.Sprintf("%s: %s in=%t out=%t fee %s min %s", n.Name, n.Chain, n.CanDeposit, n.CanWithdraw, n.Fee.Decimal, n.MinAmount)
	})
)

func history(symbol string) func(rig) (any, error) {
	return func(r rig) (any, error) {
		return orders(testkit.Collect(r.OrderHistory(ctx, exchange.HistoryQuery{Symbol: symbol})))
	}
}

func allOpen(r rig) (any, error) { return orders(r.OpenOrders(ctx, exchange.AllMarkets)) }

// lastPage has a recording that was cut short of its count end after its own rows.
func (r rig) lastPage(t *testing.T, call, sample, empty string) {
	r.Reply(private+call, testkit.Sample(t, "kraken", sample), ok(empty))
}

func TestRecordedReplies(t *testing.T) {
	one := func(o exchange.Order, err error) (any, error) { return orders([]exchange.Order{o}, err) }
	funding := map[string]string{
		public + "Assets": "@assets", private + "WithdrawMethods": "@withdraw_methods", private + "DepositMethods": "@deposit_methods",
		private + "DepositAddresses": "@deposit_addresses", private + "WithdrawAddresses": "@withdraw_addresses",
		private + "WithdrawInfo": "@withdraw_info", private + "Withdraw": "@withdraw", private + "WithdrawStatus": "@withdraw_status",
		private + "DepositStatus": "@deposit_status",
	}
	cases := []testkit.Decoding[rig]{
		{Name: "pairs", Replies: map[string]string{public + "AssetPairs": "@asset_pairs"},
			Call: func(r rig) (any, error) { return markets(r.Markets(ctx)) },
			Want: `["BTC/USDT XBTUSDT true false 0.1 0.00000001 0.00005 0.5 0.004"]`},
		{Name: "prefixed pairs", Replies: map[string]string{public + "AssetPairs": "@asset_pairs_legacy_names"},
			Call: func(r rig) (any, error) { return markets(r.Markets(ctx)) },
			Want: `["BTC/USD XXBTZUSD true false 0.1 0.00000001 0.0001 0.5 0.0026","ETH/BTC XETHXXBT true false 0.00001 0.00000001 0.01 0.00002 0.0026"]`},
		{Name: "ticker", Replies: map[string]string{public + "Ticker": "@ticker"},
			Call: func(r rig) (any, error) { return r.Ticker(ctx, btc) },
			Want: `{"symbol":"BTC/USDT","bid":"105944.2","ask":"105944.3","last":"105899.4","open":null,"high":"106613.1","low":"104711",
				"volume":"163.28908096","quote_volume":null}`},
		{Name: "book", Replies: map[string]string{public + "Depth": "@depth"},
			Call: func(r rig) (any, error) { return r.OrderBook(ctx, btc, 1) },
			Want: `{"symbol":"BTC/USDT","bids":[{"price":"105944.2","amount":"0.002"}],"asks":[{"price":"105944.3","amount":"0.136"}]}`},
		{Name: "trades", Replies: map[string]string{public + "Trades": "@trades"},
			Call: func(r rig) (any, error) { return r.Trades(ctx, btc, 1) },
			Want: `[{"id":"10219207","symbol":"BTC/USDT","side":"sell","price":"105899.4","amount":"0.00009443","time":"2025-11-11T00:13:55.9822779Z"}]`},
		{Name: "candles", Replies: map[string]string{public + "OHLC": "@ohlc", public + "Time": "@time"},
			Call: func(r rig) (any, error) {
				return lines(func(k exchange.Candle) string { return fmt.Sprint(k.Time.Minute(), k.Close, k.Volume, k.Closed) })(
					testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1m", Since: time.Unix(1762819980, 0)})))
			},
			Want: `["13 105899.4 0.00009443 true","14 105899.4 0 true","15 105899.4 0 true","16 105899.4 0 true","17 105899.4 0 false"]`},
		{Name: "status", Replies: map[string]string{public + "SystemStatus": "@system_status"},
			Call: func(r rig) (any, error) {
				var out struct{ Status string }
				err := r.Do(ctx, exchange.Call{Path: "/0/public/SystemStatus"}, &out)
				return out.Status, err
			}, Want: `"online"`},
		{Name: "balances", Replies: map[string]string{private + "BalanceEx": "@balance_ex"},
			Call: func(r rig) (any, error) { return r.Balances(ctx) },
			Want: `[{"asset":"BTC","available":"0.4012","locked":"0.8423"},{"asset":"USD","available":"17185.45","locked":"8249.76"}]`},
		{Name: "fees", Replies: map[string]string{private + "TradeVolume": "@trade_volume"},
			Call: func(r rig) (any, error) { return r.TradingFees(ctx, "BTC/USD") }, Want: `{"maker":"0.0016","taker":"0.0026"}`},
		{Name: "key", Replies: map[string]string{private + "GetApiKeyInfo": "@api_key_info"},
			Call: func(r rig) (any, error) { return r.Permissions(ctx) }, Want: `{"read":true,"trade":true,"withdraw":true}`},
		{Name: "placement", Replies: map[string]string{private + "AddOrder": "@add_order"},
			Call: func(r rig) (any, error) {
				o, err := r.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "ETH/USDT", Side: exchange.Buy, Amount: dec("0.021"), Price: dec("330")})
				return o.ID, err
			}, Want: `"OEKVV2-IH52O-TPL6GZ"`},
		{Name: "batch", Replies: map[string]string{private + "AddOrderBatch": "@add_order_batch"},
			Call: func(r rig) (any, error) {
				sell := exchange.OrderRequest{Symbol: "ADA/USDC", Side: exchange.Sell, Amount: dec("6"), Price: dec("0.4")}
				results := r.PlaceOrders(ctx, []exchange.OrderRequest{sell, sell})
				return results[0].Order.ID + " " + results[1].Order.ID, cmp.Or(results[0].Err, results[1].Err)
			}, Want: `"OEPPJX-34RMM-OROGZE OLQY7O-OYBXW-W23PGL"`},
		{Name: "cancels", Replies: map[string]string{private + "CancelAll": "@cancel_order", private + "CancelAllOrdersAfter": "@cancel_all_after"},
			Call: func(r rig) (any, error) {
				err := cmp.Or(r.CancelAll(ctx, exchange.AllMarkets), r.CancelAllAfter(ctx, time.Minute))
				return r.form("CancelAllOrdersAfter"), err
			}, Want: `"timeout=60"`},
		{Name: "open orders", Replies: map[string]string{private + "OpenOrders": "@open_orders"}, Call: allOpen,
			Want: `["9ce3b826-7c70-4bb6-a89e-d6370e5378f6 BTC/USDC buy limit 0.0001/0 at 20000 gtc post=true open filled 0 for 0 [] {0 0 0} waiting=false 14:10:33.729133"]`},
		{Name: "market order", Replies: map[string]string{private + "QueryOrders": "@query_orders_market"},
			Call: func(r rig) (any, error) { return one(r.Order(ctx, btc, "OTLAS3-RRHUF-NDWH5A")) },
			Want: `[" BTC/USDT sell market 0.21804/0 at 0  post=false filled filled 0.21804 for 1493.9 [{USDT 3.8}] {0 0 0} waiting=false 00:08:39.3342"]`},
		{Name: "fills", Replies: map[string]string{private + "TradesHistory": "@trades_history"},
			Call: func(r rig) (any, error) {
				return fills(testkit.Collect(r.Fills(ctx, exchange.HistoryQuery{Symbol: exchange.AllMarkets})))
			},
			Want: `["TCWJEG-FL4SZ-3FKGH6 OQCLML-BW3P3-BUCMWZ BTC/USD buy 0.01@30010 300.1 {USD 0} true",
				"THVRQM-33VKH-UCI7BS OQCLML-BW3P3-BUCMWZ BTC/USD buy 0.02@30010 600.2 {USD 0} true"]`},
		{Name: "networks", Replies: funding, Call: func(r rig) (any, error) { return networks(r.Networks(ctx, "BTC")) },
			Want: `["Bitcoin: bitcoin in=false out=true fee 0 min 0.0004","Bitcoin Lightning: lightning in=false out=true fee 0 min 0.00001",
				"Tether USD (ERC20): ethereum in=true out=false fee 0 min 0","Tether USD (TRC20): tron in=true out=false fee 0 min 0"]`},
		{Name: "deposit address", Replies: funding, Call: func(r rig) (any, error) { return r.DepositAddress(ctx, "USDT", "tron") },
			Want: `{"asset":"USDT","network":"Tether USD (TRC20)","address":"2N9fRkx5JTWXWHmXzZtvhQsufvoYRMq9ExV"}`},
		{Name: "withdrawal", Replies: funding,
			Call: func(r rig) (any, error) {
				sent, err := r.Withdraw(ctx, exchange.WithdrawRequest{
					Asset: "BTC", Network: "Bitcoin", Address: "bc1qxdsh4sdd29h6ldehz0se5c61asq8cgwyjf2y3z", Amount: dec("0.7248"),
				})
				return sent.ID + " " + r.form("Withdraw", "address"), err
			}, Want: `"AGBSO6T-UFMTTQ-I7KGS6 amount=0.725&asset=XBT&key=btc-wallet-1&max_fee=0.0002"`},
		{Name: "deposits", Replies: funding,
			Call: func(r rig) (any, error) { return transfers(testkit.Collect(r.Deposits(ctx, exchange.TransferQuery{}))) },
			Want: `["ETH Ether (Hex) 0.1383862742 { 0} pending ","BTC Bitcoin 0.78125 {BTC 0} failed "]`},
		{Name: "withdrawals", Replies: funding,
			Call: func(r rig) (any, error) {
				return transfers(testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{})))
			},
			Want: `["BTC Bitcoin 0.72485 {BTC 0.0002} pending ","BTC Bitcoin 0.72485 {BTC 0.0002} canceled "]`},
		{Name: "a page of withdrawals", Replies: funding,
			Call: func(r rig) (any, error) {
				r.lastPage(t, "WithdrawStatus", "withdraw_status_paged", `{"withdrawals":[]}`)
				return transfers(testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{})))
			}, Want: `["USDT Tether USD (TRC20) 1996.5 {USDT 2.5} done "]`},
		{Name: "closed orders", Replies: funding,
			Call: func(r rig) (any, error) {
				r.lastPage(t, "ClosedOrders", "closed_orders", `{"closed":{}}`)
				return history("ETH/USDT")(r)
			}, Want: `[" ETH/USDT buy limit 0.021/0 at 330  post=false canceled filled 0 for 0 [] {0 0 0} waiting=false 18:08:33.3898"]`},
		{Name: "closed stops", Replies: funding,
			Call: func(r rig) (any, error) {
				r.lastPage(t, "ClosedOrders", "closed_orders_stops", `{"closed":{}}`)
				return history("USDC/EUR")(r)
			},
			Want: `[" USDC/EUR buy limit 5/0 at 0.4464 gtc post=false canceled filled 0 for 0 [] {0 1.3394 0} waiting=false 20:15:26.218834",
				" USDC/EUR buy limit 5/0 at 0.4464 gtc post=false canceled filled 0 for 0 [] {0 0.8929 0} waiting=false 20:15:32.869036",
				" USDC/EUR buy limit 5/0 at 0.4464 gtc post=false canceled filled 0 for 0 [] {0.8929 0 0} waiting=false 20:15:38.141332"]`},
		{Name: "amendment", Replies: map[string]string{private + "AmendOrder": "@amend_order"},
			Call: func(r rig) (any, error) {
				r.Reply(private+"QueryOrders", ok(keyedRow(`"ordertype":"limit","price":"5"`, "")), ok(keyedRow(`"ordertype":"limit","price":"6"`, "")))
				o, err := r.PlaceOrder(ctx, exchange.OrderRequest{Symbol: btc, Side: exchange.Buy, Amount: dec("2"), Price: dec("6"), Replaces: orderID})
				return o.Price.String() + " " + r.form("AmendOrder", "txid"), err
			}, Want: `"6 limit_price=6&order_qty=2"`},
		{Name: "refused nonce", Replies: map[string]string{private + "Any": "@error_invalid_nonce"},
			Call: func(r rig) (any, error) {
				return failure(nil, r.Do(ctx, exchange.Call{Method: "POST", Path: "/0/private/Any"}, nil)).Code, nil
			}, Want: `"EAPI:Invalid nonce"`},
		{Name: "token", Replies: map[string]string{private + "GetWebSocketsToken": "@ws_token"},
			Call: func(r rig) (any, error) {
				var out struct{ Expires int }
				err := r.Do(ctx, exchange.Call{Method: "POST", Path: "/0/private/GetWebSocketsToken"}, &out)
				return out.Expires, err
			}, Want: `900`},
	}
	testkit.RunDecodings(t, "kraken", setUp, cases)
}

func setUp(t *testing.T) (rig, *testkit.Mock) {
	r := newRig(t)
	return r, r.Mock
}

// keyedRow is an open buy of 2 BTC for USDT. Later fields replace earlier ones.
func keyedRow(terms, fields string) string {
	return fmt.Sprintf(`{%q:{"status":"open","opentm":1.5,"vol":"2","vol_exec":"0","descr":{"pair":"XBTUSDT","type":"buy",%s}%s}}`,
		orderID, terms, fields)
}

func TestOrderRows(t *testing.T) {
	const limit = `"ordertype":"limit","price":"5"`
	for want, row := range map[string]string{
		"canceled filled 1 ":                     keyedRow(limit, `,"status":"closed","vol_exec":"1"`),
		"filled filled 2 ":                       keyedRow(limit, `,"status":"canceled","vol_exec":"2"`),
		"ioc post=false canceled":                keyedRow(limit, `,"status":"expired","time_in_force":"ioc"`),
		"unknown filled 0":                       keyedRow(limit, `,"status":"frozen"`),
		"buy margin-limit 2/0 at 5":              keyedRow(limit+`,"leverage":"2:1"`, ""),
		"buy iceberg 2/0 at 5":                   keyedRow(`"ordertype":"iceberg","price":"5"`, ""),
		"{7 0 0} waiting=true":                   keyedRow(`"ordertype":"take-profit","price":"7"`, ""),
		"{0 7 0} waiting=false":                  keyedRow(`"ordertype":"stop-loss-limit","price":"7","price2":"8"`, `,"misc":"stopped"`),
		"{0 0 0.015} waiting=true":               keyedRow(`"ordertype":"trailing-stop","price":"+1.5000%"`, ""),
		"buy trailing-stop 2/0 at 0":             keyedRow(`"ordertype":"trailing-stop","price":"+50"`, ""),
		"rejected":                               keyedRow(`"ordertype":"stop-loss","price":"7"`, `,"status":"canceled","misc":"stopped","reason":"Insufficient funds"`),
		"0/2 at 0  post=false filled filled 0.5": keyedRow(`"ordertype":"market"`, `,"status":"closed","oflags":"fciq,viqc","vol_exec":"2","cost":"2","price":"4"`),
	} {
		r := newRig(t)
		r.Reply(private+"OpenOrders", ok(`{"open":`+row+`}`))
		got, err := allOpen(r)
		require.NoError(t, err)
		assert.Contains(t, fmt.Sprint(got), want)
	}
}

func TestNames(t *testing.T) {
	testkit.RunDecodings(t, "kraken", setUp, []testkit.Decoding[rig]{
		{Name: "pairs", Replies: map[string]string{public + "AssetPairs": ok("{" + strings.Join([]string{
			listing("XTZUSD", "XTZ", "USD"), listing("ZRXXBT", "ZRX", "XBT"), listing("XDGEUR", "XDG", "EUR"),
			listing("LUNAUSD", "LUNA", "USD"), listing("LUNA2USD", "LUNA2", "USD"), `"ODD":{"altname":7}`,
			`"XETHZEUR":{"altname":"ETHEUR","base":"XETH","quote":"ZEUR","status":"post_only"}`,
			`"ADAEUR":{"altname":"ADAEUR","base":"ADA","quote":"ZEUR","status":"cancel_only"}`,
		}, ",") + "}")},
			Call: func(r rig) (any, error) {
				return lines(func(m exchange.Market) string { return fmt.Sprint(m.Symbol, " ", m.ID, " ", m.Active, m.PostOnly) })(r.Markets(ctx))
			},
			Want: `["ADA/EUR ADAEUR false false","DOGE/EUR XDGEUR true false","ETH/EUR XETHZEUR false true","LUNA/USD LUNA2USD true false",
				"LUNC/USD LUNAUSD true false","XTZ/USD XTZUSD true false","ZRX/BTC ZRXXBT true false"]`},
		{Name: "balances", Replies: wallet, Call: func(r rig) (any, error) { return r.Balances(ctx) },
			Want: `[{"asset":"BTC","available":"1.25","locked":"0.25"},{"asset":"MXN","available":"3","locked":"0"},
				{"asset":"USD","available":"70","locked":"0","debt":"40"},{"asset":"XTZ","available":"1","locked":"0"},
				{"asset":"ZETA","available":"2","locked":"0"}]`},
		{Name: "holdings", Replies: wallet,
			Call: func(r rig) (any, error) {
				return lines(func(h exchange.Holding) string { return h.Wallet + " " + h.Asset + " " + h.Amount.String() })(r.Holdings(ctx))
			},
			Want: `["earn BTC 4","hold EUR 5","trading BTC 1.5","trading MXN 3","trading USD -30","trading XTZ 1","trading ZETA 2"]`},
	})
}

var wallet = map[string]string{
	public + "Assets": ok(`{"ZMXN":{"altname":"MXN"},"ZETA":{"altname":"ZETA"}}`),
	private + "BalanceEx": ok(`{"XXBT":{"balance":"1","hold_trade":"0.25"},"XBT.F":{"balance":"0.5"},"XBT.M":{"balance":"4"},
		"XTZ":{"balance":"1"},"ZETA":{"balance":"2"},"ZMXN":{"balance":"3"},"EUR.HOLD":{"balance":"5"},
		"ZUSD":{"balance":"10","credit":"100","credit_used":"40"}}`),
}

func TestHistoryPassesOverOtherMarketsPages(t *testing.T) {
	page := func(n int, paging string) string {
		row := strings.Replace(keyedRow(`"ordertype":"limit","price":"5"`, `,"status":"canceled"`), "AAAAA", fmt.Sprint(n), 1)
		if n < 9 {
			row = strings.Replace(row, "XBTUSDT", "ETHUSDT", 1)
		}
		return ok(`{"closed":` + row + paging + `}`)
	}
	for name, answer := range map[string]func(form url.Values, n int) string{
		"by offset": func(form url.Values, n int) string {
			assert.Equal(t, fmt.Sprint(n), cmp.Or(form.Get("ofs"), "0"))
			return page(n, `,"count":10`)
		},
		"by cursor": func(form url.Values, n int) string {
			assert.Equal(t, strings.Repeat("c", n), form.Get("cursor"))
			return page(n, fmt.Sprintf(`,"count":0,"cursor":{"next":%q}`, strings.Repeat("c", (n+1)%10)))
		},
	} {
		r := newRig(t)
		r.Answer(private+"ClosedOrders", func(seen testkit.Seen) string {
			form, _ := url.ParseQuery(seen.Body)
			return answer(form, len(r.Seen(private+"ClosedOrders"))-1)
		})
		got, err := history(btc)(r)
		require.NoError(t, err, name)
		assert.Len(t, got, 1, name)
	}

	r := newRig(t)
	r.Answer(private+"ClosedOrders", func(testkit.Seen) string {
		return page(0, fmt.Sprintf(`,"cursor":{"next":"%d"}`, len(r.Seen(private+"ClosedOrders"))%300))
	})
	assert.ErrorIs(t, second(history(btc)(r)), exchange.ErrBadResponse, "pages that go round in a circle")
}

func TestAnotherPairsDataIsRefused(t *testing.T) {
	r := newRig(t)
	r.Reply(public+"Depth", ok(`{"ETHUSDT":{"bids":[],"asks":[]}}`))
	assert.ErrorIs(t, second(r.OrderBook(ctx, btc, 1)), exchange.ErrBadResponse)
}
