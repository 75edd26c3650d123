//go:build unix

package main

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// canned answers in Binance's or OKX's shapes, with so many markets and fills. It checks nothing.
func canned(provider string, markets, fills int) http.Handler {
	mux := http.NewServeMux()
	handle := func(path string, reply func(param func(string) int) []byte) {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			send(w, r, reply(func(name string) int {
				n, _ := strconv.Atoi(r.URL.Query().Get(name))
				return n
			}))
		})
	}
	fixed := func(path string, body []byte) { handle(path, func(func(string) int) []byte { return body }) }
	// Fill i, from 1, was made at first + i seconds.
	first := int(time.Now().Add(-30 * 24 * time.Hour).UnixMilli())

	if provider == "okx" {
		handle("/api/v5/public/time", func(func(string) int) []byte {
			return fmt.Appendf(nil, `{"code":"0","data":[{"ts":"%d"}]}`, time.Now().UnixMilli())
		})
		fixed("/api/v5/public/instruments", []byte(`{"code":"0","data":[{"instId":"BTC-USDT","baseCcy":"BTC","quoteCcy":"USDT",
			"tickSz":"0.1","lotSz":"0.00001","minSz":"0.00001","state":"live"}]}`))
		handle("/api/v5/trade/fills-history", func(param func(string) int) []byte {
			newest, oldest := min(fills, (param("end")-first)/1000), max(1, (param("begin")-first+999)/1000)
			if after := param("after"); after > 0 {
				newest = min(newest, after-1)
			}
			return fmt.Appendf(nil, `{"code":"0","data":[%s]}`, rows(min(100, newest-oldest+1), func(i int) string {
				return fmt.Sprintf(okxFill, newest-i, first+1000*(newest-i))
			}))
		})
		return mux
	}

	handle("/api/v3/time", func(func(string) int) []byte { return fmt.Appendf(nil, `{"serverTime":%d}`, time.Now().UnixMilli()) })
	fixed("/api/v3/exchangeInfo", fmt.Appendf(nil, `{"timezone":"UTC","symbols":[%s]}`, rows(markets, func(i int) string {
		if i == 0 {
			return fmt.Sprintf(binanceMarket, "BTC")
		}
		return fmt.Sprintf(binanceMarket, "COIN"+strconv.Itoa(i))
	})))
	mux.Handle("/api/v3/order", &echo{reply: []byte(binanceOrder), clientID: []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZ")})
	books := map[int][]byte{50: binanceBook(50), 5000: binanceBook(5000)}
	handle("/api/v3/depth", func(param func(string) int) []byte { return books[param("limit")] })
	handle("/api/v3/myTrades", func(param func(string) int) []byte {
		from := max(param("fromId"), 1)
		return fmt.Appendf(nil, "[%s]", rows(min(param("limit"), fills-from+1), func(i int) string {
			return fmt.Sprintf(binanceFill, from+i, first+1000*(from+i))
		}))
	})
	return mux
}

func rows(n int, row func(i int) string) string {
	all := make([]string, max(n, 0))
	for i := range all {
		all[i] = row(i)
	}
	return strings.Join(all, ",")
}

func binanceBook(depth int) []byte {
	side := func(direction int) string {
		return rows(depth, func(i int) string {
			cents := 6_000_000 + direction*(1+3*i)
			return fmt.Sprintf(`["%d.%02d000000","%d.%05d000"]`, cents/100, cents%100, i%3, 1+i*7919%99_999)
		})
	}
	return fmt.Appendf(nil, `{"lastUpdateId":71234567890,"bids":[%s],"asks":[%s]}`, side(-1), side(1))
}

const (
	binanceOrder = `{"symbol":"BTCUSDT","orderId":41234567890,"orderListId":-1,"clientOrderId":"ABCDEFGHIJKLMNOPQRSTUVWXYZ",` +
		`"transactTime":1790000000000,"price":"50000.01000000","origQty":"0.00100000","executedQty":"0.00000000",` +
		`"origQuoteOrderQty":"0.00000000","cummulativeQuoteQty":"0.00000000","status":"NEW","timeInForce":"GTC","type":"LIMIT",` +
		`"side":"BUY","workingTime":1790000000000,"fills":[],"selfTradePreventionMode":"EXPIRE_MAKER"}`

	binanceFill = `{"symbol":"BTCUSDT","id":%[1]d,"orderId":%[1]d,"orderListId":-1,"price":"60000.01000000","qty":"0.00100000",` +
		`"quoteQty":"60.00001000","commission":"0.00000100","commissionAsset":"BTC","time":%[2]d,"isBuyer":true,"isMaker":false,"isBestMatch":true}`

	okxFill = `{"instType":"SPOT","instId":"BTC-USDT","tradeId":"%[1]d","ordId":"%[1]d","clOrdId":"","billId":"%[1]d","side":"buy",` +
		`"fillPx":"60000.1","fillSz":"0.001","execType":"T","fee":"-0.000001","feeCcy":"BTC","ts":"%[2]d","fillTime":"%[2]d"}`

	// binanceMarket is about 2 kB, as a real row is.
	binanceMarket = `{"symbol":"%[1]sUSDT","status":"TRADING","baseAsset":"%[1]s","baseAssetPrecision":8,"quoteAsset":"USDT",` +
		`"quotePrecision":8,"quoteAssetPrecision":8,"baseCommissionPrecision":8,"quoteCommissionPrecision":8,` +
		`"orderTypes":["LIMIT","LIMIT_MAKER","MARKET","STOP_LOSS","STOP_LOSS_LIMIT","TAKE_PROFIT","TAKE_PROFIT_LIMIT"],` +
		`"icebergAllowed":true,"ocoAllowed":true,"otoAllowed":true,"opoAllowed":true,"quoteOrderQtyMarketAllowed":true,` +
		`"allowTrailingStop":true,"cancelReplaceAllowed":true,"amendAllowed":true,"pegInstructionsAllowed":true,` +
		`"isSpotTradingAllowed":true,"isMarginTradingAllowed":false,"filters":[` +
		`{"filterType":"PRICE_FILTER","minPrice":"0.01000000","maxPrice":"2000000.00000000","tickSize":"0.01000000"},` +
		`{"filterType":"LOT_SIZE","minQty":"0.00001000","maxQty":"8000.00000000","stepSize":"0.00001000"},` +
		`{"filterType":"ICEBERG_PARTS","limit":50},` +
		`{"filterType":"MARKET_LOT_SIZE","minQty":"0.00000000","maxQty":"120.00000000","stepSize":"0.00000000"},` +
		`{"filterType":"TRAILING_DELTA","minTrailingAboveDelta":20,"maxTrailingAboveDelta":1000,"minTrailingBelowDelta":20,"maxTrailingBelowDelta":1000},` +
		`{"filterType":"PERCENT_PRICE_BY_SIDE","bidMultiplierUp":"4","bidMultiplierDown":"0.25","askMultiplierUp":"4","askMultiplierDown":"0.25","avgPriceMins":5},` +
		`{"filterType":"NOTIONAL","minNotional":"5.00000000","applyMinToMarket":true,"maxNotional":"8000000.00000000","applyMaxToMarket":false,"avgPriceMins":5},` +
		`{"filterType":"MAX_NUM_ORDERS","maxNumOrders":200},{"filterType":"MAX_NUM_ORDER_LISTS","maxNumOrderLists":20},` +
		`{"filterType":"MAX_NUM_ALGO_ORDERS","maxNumAlgoOrders":5},{"filterType":"MAX_NUM_ORDER_AMENDS","maxNumOrderAmends":10}],` +
		`"permissions":["SPOT"],"permissionSets":[["SPOT","GROUP_A","GROUP_B","GROUP_C","GROUP_D","GROUP_E","GROUP_F","GROUP_G","GROUP_H"]],` +
		`"defaultSelfTradePreventionMode":"EXPIRE_MAKER",` +
		`"allowedSelfTradePreventionModes":["EXPIRE_TAKER","EXPIRE_MAKER","EXPIRE_BOTH","DECREMENT","TRANSFER"]}`
)
