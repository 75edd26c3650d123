package bybit_test

import (
	"encoding/json"
	"iter"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func first[T any](rows iter.Seq2[T, error]) (any, error) {
	for row, err := range rows {
		return row, err
	}
	return nil, nil
}

func labelled(symbol, label string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: dec("1"), Price: dec("1"), ClientID: label}
}

// Each recording must give at least the fields that are listed.
func TestRecordedReplies(t *testing.T) {
	const eth = "ETH/USDT"
	lately := func(r *rig, symbol string) exchange.HistoryQuery {
		return exchange.HistoryQuery{Symbol: symbol, Since: r.now.Add(-2 * day)}
	}
	placed := func(label string) func(*rig) (any, error) {
		return func(r *rig) (any, error) { return r.PlaceOrder(ctx, labelled(btc, label)) }
	}
	balance := func(r *rig) (any, error) { return r.Balances(ctx) }
	book := func(r *rig) (any, error) { return r.OrderBook(ctx, btc, 1) }
	raw := func(method, path string) func(*rig) (any, error) {
		return func(r *rig) (out any, err error) {
			return out, r.Do(ctx, exchange.Call{Method: method, Path: path}, nil)
		}
	}
	for _, tc := range []struct {
		sample, route, now string
		call               func(*rig) (any, error)
		want               string
	}{
		{"time", dialect.Clock, "", func(r *rig) (any, error) { return r.ServerTime(ctx) }, `"2023-07-06T10:30:03.423Z"`},
		{"instruments", dialect.Markets, "", func(r *rig) (any, error) { return r.Market(ctx, btc) },
			`{"active":true,"price_step":"0.1","amount_step":"0.000001","min_amount":"0","max_amount":"83","max_market_amount":"41.5","min_cost":"5","max_cost":"0"}`},
		{"tickers", dialect.Ticker, "", func(r *rig) (any, error) { return r.Ticker(ctx, btc) },
			`{"bid":"20517.96","ask":"20527.77","last":"20533.13","open":"20393.48","high":"21128.12","low":"20318.89",
			"volume":"11801.27771","quote_volume":"243765620.65899866","time":"2023-01-16T08:51:27.947Z"}`},
		{"orderbook", get + "market/orderbook", "", book, `{"bids":[{"price":"29861","amount":"0.00101"}],"asks":[{"price":"29971.81"}]}`},
		{"orderbook_seq", get + "market/orderbook", "", book, `{"bids":[{"price":"65485.47"}],"time":"2024-05-28T02:35:19.031Z"}`},
		{"trades", get + "market/recent-trade", "", func(r *rig) (any, error) { return r.Trades(ctx, btc, 0) },
			`[{"id":"2100000000007764263","side":"buy","price":"16618.49","amount":"0.00012"}]`},
		{"kline", get + "market/kline", "2024-01-31", func(r *rig) (any, error) {
			return first(r.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1h", Since: r.now.Add(-day)}))
		}, `{"time":"2024-01-30T16:00:00Z","open":"43350.7","high":"43492.5","low":"43204.5","close":"43488","volume":"1341.261","closed":true}`},

		{"place", dialect.Place, "", placed("spot-test-postonly"), `{"id":"1321003749386327552","status":"accepted"}`},
		{"place_no_link_id", dialect.Place, "", placed("1971981115648733697"), `{"id":"1971981115648733696"}`},
		{"place_batch", batchRoute, "", func(r *rig) (any, error) {
			r.Reply(dialect.Markets, dialect.List(testkit.Listing{Base: "BTC", Quote: "USDT", PriceStep: "1"}, testkit.Listing{Base: "ATOM", Quote: "USDT", PriceStep: "1"}))
			return r.PlaceOrders(ctx, []exchange.OrderRequest{labelled(btc, "spot-btc-03"), labelled("ATOM/USDT", "spot-atom-03")}), nil
		}, `[{"Order":{"id":"1666800494330512128"}},{"Order":{"id":"1666800494330512129"}}]`},
		{"place_batch_partial", batchRoute, "", func(r *rig) (any, error) {
			r.Reply(dialect.Markets, dialect.List(testkit.Listing{Base: "LTC", Quote: "USDT", PriceStep: "1"}))
			results := r.PlaceOrders(ctx, []exchange.OrderRequest{labelled("LTC/USDT", ""), labelled("LTC/USDT", "")})
			return []string{failure(nil, results[0].Err).Code, results[1].Order.ID}, results[1].Err
		}, `["10001","3c9f65b6-01ad-4ac0-9741-df17e02a4223"]`},
		{"amend", post + "order/amend", "", func(r *rig) (any, error) {
			const id = `,"orderId":"2088690093937486080"`
			r.Reply(dialect.Lookup, list(order(id)), list(order(id+`,"qty":"1","price":"1"`)))
			request := labelled(btc, "")
			request.Replaces = "2088690093937486080"
			return r.PlaceOrder(ctx, request)
		}, `{"id":"2088690093937486080","price":"1"}`},
		{"cancel", cancelRoute, "", func(r *rig) (any, error) {
			r.Reply(dialect.Lookup, list(order(`,"orderId":"c6f055d9-7f21-4079-913d-e6523a9cfffa","orderStatus":"Cancelled"`)))
			_, err := r.CancelOrder(ctx, btc, "c6f055d9-7f21-4079-913d-e6523a9cfffa")
			return len(r.Seen(cancelRoute)), err
		}, `1`},
		{"cancel_batch", post + "order/cancel-batch", "", func(r *rig) (any, error) {
			var reply struct{ RetExtInfo any }
			err := r.Do(ctx, exchange.Call{Method: "POST", Path: "/v5/order/cancel-batch"}, &reply)
			return reply.RetExtInfo, err
		}, `{"list":[{"code":0},{"code":170213}]}`},
		{"cancel_all", post + "order/cancel-all", "", func(r *rig) (any, error) {
			err := r.CancelAll(ctx, btc)
			return len(r.Seen(dialect.Lookup)), err
		}, `1`},
		{"dcp", post + "order/disconnected-cancel-all", "", raw("POST", "/v5/order/disconnected-cancel-all"), `null`},
		{"account_info", get + "account/info", "", raw("GET", "/v5/account/info"), `null`},

		{"orders_open", dialect.Lookup, "", func(r *rig) (any, error) { return r.OpenOrders(ctx, eth) },
			`[{"client_id":"test-000005","side":"buy","type":"limit","status":"open","amount":"0.1","price":"1600","filled":"0","fees":[{"asset":"MNT"}]}]`},
		{"orders_history_post_only", pastRoute, "2023-05-20", func(r *rig) (any, error) { return first(r.OrderHistory(ctx, lately(r, btc))) },
			`{"status":"canceled","post_only":true,"price":"26864.4","created":"2023-05-19T06:01:08.369Z"}`},
		{"order_stop", dialect.Lookup, "", func(r *rig) (any, error) { return r.Order(ctx, eth, "1321052653536515584") },
			`{"status":"canceled","amount":"0.5","price":"1000","trigger":{"above":"1500"}}`},
		{"order_row_market_quote", "", "", func(r *rig) (any, error) {
			r.Reply(dialect.Lookup, list(testkit.Sample(t, "bybit", "order_row_market_quote")))
			return r.Order(ctx, "XRP/USDT", "2132879318752520961")
		}, `{"type":"market","status":"filled","amount":"0","quote_amount":"6.972626","filled":"3.59","cost":"6.967472"}`},
		{"fills", fillsRoute, "2024-03-19", func(r *rig) (any, error) { return first(r.Fills(ctx, lately(r, exchange.AllMarkets))) },
			`{"id":"2110000000034095620","order_id":"1644387819067894016","symbol":"ETH/USDT","price":"2453.65","amount":"0.001",
			"cost":"2.45365","fee":{"asset":"ETH","amount":"0.000001"},"maker":false}`},
		{"fills_market_quote", fillsRoute, "2023-11-11", func(r *rig) (any, error) { return first(r.Fills(ctx, lately(r, btc))) },
			`{"amount":"0.000336","cost":"9.9821232","fee":{"asset":"BTC","amount":"0.000000336"}}`},

		{"wallet_balance", walletRoute, "", balance, `[{"asset":"BTC","available":"0.805994","locked":"0"}]`},
		{"wallet_balance_locked", walletRoute, "", balance, `[]`},
		{"funding_balance", fundsRoute, "", func(r *rig) (any, error) { return r.FundingBalances(ctx) }, `[{"asset":"USDT","available":"1010"}]`},
		{"fee_rate", get + "account/fee-rate", "", func(r *rig) (any, error) { return r.TradingFees(ctx, eth) }, `{"maker":"0.0001","taker":"0.0006"}`},
		{"api_key_info", get + "user/query-api", "", func(r *rig) (any, error) { return r.Permissions(ctx) }, `{"read":true,"trade":false,"withdraw":false}`},
		{"coins", coinsRoute, "", func(r *rig) (any, error) { return r.Networks(ctx, "USDT") },
			`[{"chain":"avalanche-c","can_withdraw":false},{"chain":"ethereum","fee":"8"},{"chain":"tron","min_amount":"2.6","amount_step":"0.0001"}]`},
		{"coins_max", coinsRoute, "", func(r *rig) (any, error) { return r.Networks(ctx, "MNT") }, `[{"max_amount":"10000000"},{"chain":"mantle","fee":"0"}]`},
		{"deposit_address", get + "asset/deposit/query-address", "", func(r *rig) (any, error) {
			r.Reply(coinsRoute, testkit.Sample(t, "bybit", "coins"))
			return r.DepositAddress(ctx, "USDT", "ethereum")
		}, `{"network":"ETH","address":"XXXXXX"}`},
		{"deposits", depositsRoute, "2025-03-24", func(r *rig) (any, error) {
			r.Reply(receivedRoute, list())
			return first(r.Deposits(ctx, exchange.TransferQuery{Since: r.now.Add(-day)}))
		}, `{"id":"160237231","asset":"USDT","network":"TRX","amount":"999.0496","status":"done","time":"2025-03-23T11:09:23Z"}`},
		{"withdrawals", get + "asset/withdraw/query-record", "2025-03-24", func(r *rig) (any, error) {
			return testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{Since: r.now.Add(-day)}))
		}, `[{"id":"131603458","amount":"951","fee":{"asset":"USDT","amount":"1"},"status":"done"},{"id":"131629076","network":"ETH"}]`},
		{"withdraw", withdrawRoute, "", func(r *rig) (any, error) {
			r.Reply(coinsRoute, xrpChains)
			return r.Withdraw(ctx, someXRP)
		}, `{"id":"10195","status":"pending"}`},
		{"transfer", transferRoute, "", func(r *rig) (any, error) {
			return r.Transfer(ctx, bybit.TransferRequest{ID: "42c0cfb0-6bca-c242-bc76-4e6df6cbab16", Asset: "A", Amount: dec("1"), From: bybit.Funding, To: bybit.Trading})
		}, `{"status":"done"}`},
		{"transfers", transfersRoute, "", func(r *rig) (any, error) { return r.TransferByID(ctx, "a1091cc7-9364-4b74-8de1-18f02c6f2d5c") },
			`{"asset":"USDT","amount":"5000","from":"SPOT","to":"trading","status":"done"}`},
	} {
		t.Run(tc.sample, func(t *testing.T) {
			sample, r := testkit.Sample(t, "bybit", tc.sample), newRig(t, nil)
			if tc.now != "" {
				r.now, _ = time.Parse(time.DateOnly, tc.now)
			}
			r.Answer(tc.route, func(seen testkit.Seen) string {
				if seen.Query.Has("cursor") {
					return list()
				}
				return sample
			})
			result, err := tc.call(r)
			require.NoError(t, err)
			data, _ := json.Marshal(result)
			var want, got any
			require.NoError(t, json.Unmarshal([]byte(tc.want), &want))
			require.NoError(t, json.Unmarshal(data, &got))
			assert.Equal(t, want, onlyWhatIsIn(want, got))
		})
	}
}

// onlyWhatIsIn drops the fields of got that want does not have.
func onlyWhatIsIn(want, got any) any {
	switch got := got.(type) {
	case map[string]any:
		fields, _ := want.(map[string]any)
		kept := make(map[string]any)
		for name, value := range fields {
			kept[name] = onlyWhatIsIn(value, got[name])
		}
		return kept
	case []any:
		rows, _ := want.([]any)
		for i := range min(len(rows), len(got)) {
			got[i] = onlyWhatIsIn(rows[i], got[i])
		}
	}
	return got
}

func TestRecordedErrors(t *testing.T) {
	r := newRig(t, nil)
	for sample, want := range map[string]error{
		"error_10001_symbol": exchange.ErrInvalid, "error_10001_unsigned": exchange.ErrAuth, "error_10016_timeout": exchange.ErrOutcomeUnknown,
		"error_131001_funds": exchange.ErrInsufficientFunds, "error_170372_price_band": exchange.ErrInvalid,
	} {
		assert.ErrorIs(t, r.refused("POST", 200, testkit.Sample(t, "bybit", sample)), want, sample)
	}
}
