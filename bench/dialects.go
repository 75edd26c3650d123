//go:build unix

package main

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
)

// dialect is how one exchange's socket speaks, as far as a feed needs it. Frames have all the vendor's fields.
type dialect struct {
	// depth is how many levels a side its channel has, for a reader of the best 20.
	depth  int
	answer func(s *subscriber, request string) string
	frames map[stream]speller
}

// speller gives the frame of an event on one market.
type speller func(s *subscriber, coin string, e event) string

var dialects = map[string]dialect{
	"binance":  {1000, binanceAnswer, map[stream]speller{books: binanceDiff, trades: binanceTrade, fills: binanceExecution}},
	"bybit":    {50, bybitAnswer, map[stream]speller{books: bybitDiff, trades: bybitTrade}},
	"coinbase": {1000, coinbaseAnswer, map[stream]speller{books: coinbaseDiff, trades: coinbaseTrade}},
	"kraken":   {25, krakenAnswer, map[stream]speller{books: krakenDiff, trades: krakenTrade}},
	"okx":      {400, okxAnswer, map[stream]speller{books: okxDiff, trades: okxTrade}},
}

var (
	coinName  = regexp.MustCompile(`[".](C\d{3})[-/]?USDT`)
	requestID = regexp.MustCompile(`"(?:req_)?id":("[^"]*"|\d+)`)
)

// coinsIn gives the markets that a request subscribes to. The account's stream counts as the first.
func coinsIn(request string) (coins []string) {
	request = strings.ToUpper(request)
	switch {
	case strings.Contains(request, "UNSUBSCRIBE"):
		return nil
	case strings.Contains(request, "USERDATASTREAM"):
		return []string{coin(0)}
	}
	for _, found := range coinName.FindAllStringSubmatch(request, -1) {
		coins = append(coins, found[1])
	}
	return coins
}

func idOf(request string) string {
	found := requestID.FindStringSubmatch(request)
	if found == nil {
		return "null"
	}
	return found[1]
}

func (l level) price() string { return fmt.Sprintf("%d.%02d", l.cents/100, l.cents%100) }

// size has eight places.
func (l level) size() string { return fmt.Sprintf("%d.%05d000", l.amount/100_000, l.amount%100_000) }

// shortSize has no trailing zeros.
func (l level) shortSize() string { return strings.TrimSuffix(strings.TrimRight(l.size(), "0"), ".") }

func spellLevels(levels []level, format string, size func(level) string) string {
	return rows(len(levels), func(i int) string { return fmt.Sprintf(format, levels[i].price(), size(levels[i])) })
}

func (e event) millis() int64 { return e.time.UnixMilli() }
func (e event) stamp() string { return e.time.UTC().Format("2006-01-02T15:04:05.000000Z") }

// id numbers the diffs and the trades.
func (e event) id() int { return 5_000_000_000 + e.frame }

// kind is "snapshot" for the first frame.
func (e event) kind(later string) string { return choose(e.frame == 0, "snapshot", later) }

func choose(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

func binanceAnswer(_ *subscriber, request string) string {
	if strings.Contains(request, "userDataStream") {
		return fmt.Sprintf(`{"id":%s,"status":200,"result":{"subscriptionId":0}}`, idOf(request))
	}
	return fmt.Sprintf(`{"result":null,"id":%s}`, idOf(request))
}

func binanceLevels(levels []level) string {
	return spellLevels(levels, `["%s000000","%s"]`, level.size)
}

func binanceSnapshot(e event) []byte {
	return fmt.Appendf(nil, `{"lastUpdateId":%d,"bids":[%s],"asks":[%s]}`, e.id(), binanceLevels(e.book[0]), binanceLevels(e.book[1]))
}

func binanceEvent(s *subscriber, coin, channel, data string) string {
	if !s.combined {
		return data
	}
	return fmt.Sprintf(`{"stream":"%susdt@%s","data":%s}`, strings.ToLower(coin), channel, data)
}

func binanceDiff(s *subscriber, coin string, e event) string {
	if e.frame == 0 {
		e.changes = [2][]level{} // the snapshot comes from REST
	}
	return binanceEvent(s, coin, "depth@100ms", fmt.Sprintf(`{"e":"depthUpdate","E":%d,"s":"%sUSDT","U":%d,"u":%[3]d,"b":[%s],"a":[%s]}`,
		e.millis(), coin, e.id(), binanceLevels(e.changes[0]), binanceLevels(e.changes[1])))
}

func binanceTrade(s *subscriber, coin string, e event) string {
	return binanceEvent(s, coin, "trade", fmt.Sprintf(`{"e":"trade","E":%d,"s":"%sUSDT","t":%d,"p":"%s000000","q":"%s","T":%[1]d,"m":%[6]t,"M":true}`,
		e.millis(), coin, e.id(), e.trade.price(), e.trade.size(), !e.isBuy))
}

// binanceExecution is an order that has filled at once.
func binanceExecution(_ *subscriber, coin string, e event) string {
	return fmt.Sprintf(`{"subscriptionId":0,"event":{"e":"executionReport","E":%[1]d,"s":"%[2]sUSDT","c":"order-%[3]d","S":"BUY","o":"LIMIT",`+
		`"f":"GTC","q":"1.00000000","p":"%[4]s","P":"0.00000000","F":"0.00000000","g":-1,"C":"","x":"TRADE","X":"FILLED","r":"NONE",`+
		`"i":%[3]d,"l":"1.00000000","z":"1.00000000","L":"%[4]s","n":"0.00100000","N":"%[2]s","T":%[1]d,"t":%[3]d,"I":%[3]d,"w":false,`+
		`"m":false,"M":true,"O":%[1]d,"Z":"%[4]s","Y":"%[4]s","Q":"0.00000000","W":%[1]d,"V":"EXPIRE_MAKER"}}`,
		e.millis(), coin, e.id(), e.trade.price()+"000000")
}

func bybitAnswer(_ *subscriber, request string) string {
	op := choose(strings.Contains(request, "unsubscribe"), "unsubscribe", choose(strings.Contains(request, "ping"), "ping", "subscribe"))
	return fmt.Sprintf(`{"success":true,"ret_msg":%q,"conn_id":"1","req_id":%s,"op":%[1]q}`, op, idOf(request))
}

func bybitDiff(_ *subscriber, coin string, e event) string {
	side := func(i int) string { return spellLevels(e.changes[i], `["%s","%s"]`, level.shortSize) }
	return fmt.Sprintf(`{"topic":"orderbook.50.%sUSDT","ts":%d,"type":%q,"data":{"s":"%[1]sUSDT","b":[%[4]s],"a":[%s],"u":%d,"seq":%[6]d},"cts":%[2]d}`,
		coin, e.millis(), e.kind("delta"), side(0), side(1), e.id())
}

func bybitTrade(_ *subscriber, coin string, e event) string {
	return fmt.Sprintf(`{"topic":"publicTrade.%sUSDT","ts":%d,"type":"snapshot","data":[{"i":"229000000%d","T":%[2]d,"p":"%[4]s","v":"%s",`+
		`"S":%q,"seq":%[3]d,"s":"%[1]sUSDT","BT":false,"RPI":false}]}`,
		coin, e.millis(), e.id(), e.trade.price(), e.trade.shortSize(), choose(e.isBuy, "Buy", "Sell"))
}

func coinbaseFrame(s *subscriber, channel, stamp, event string) string {
	return fmt.Sprintf(`{"channel":%q,"timestamp":%q,"sequence_num":%d,"events":[%s]}`, channel, stamp, s.sent, event)
}

func coinbaseAnswer(s *subscriber, request string) string {
	products := rows(len(s.markets), func(i int) string { return `"` + s.markets[i] + `-USDT"` })
	if strings.Contains(request, "unsubscribe") {
		products = ""
	}
	return coinbaseFrame(s, "subscriptions", "2026-01-01T00:00:00Z",
		fmt.Sprintf(`{"subscriptions":{"heartbeats":["heartbeats"],"level2":[%s],"market_trades":[%[1]s]}}`, products))
}

func coinbaseDiff(s *subscriber, coin string, e event) string {
	side := func(i int, name string) string {
		format := `{"side":"` + name + `","event_time":"` + e.stamp() + `","price_level":"%s","new_quantity":"%s"}`
		return spellLevels(e.changes[i], format, level.shortSize)
	}
	if *e.spelt == "" {
		*e.spelt = side(0, "bid") + "," + side(1, "offer")
	}
	return coinbaseFrame(s, "l2_data", e.stamp(),
		fmt.Sprintf(`{"type":%q,"product_id":"%s-USDT","updates":[%s]}`, e.kind("update"), coin, *e.spelt))
}

func coinbaseTrade(s *subscriber, coin string, e event) string {
	return coinbaseFrame(s, "market_trades", e.stamp(),
		fmt.Sprintf(`{"type":"update","trades":[{"product_id":"%s-USDT","trade_id":"%d","price":"%s","size":"%s","time":%q,"side":%q}]}`,
			coin, e.id(), e.trade.price(), e.trade.shortSize(), e.stamp(), choose(e.isBuy, "SELL", "BUY")))
}

func krakenAnswer(_ *subscriber, request string) string {
	if strings.Contains(request, "ping") {
		return `{"method":"pong"}`
	}
	method := choose(strings.Contains(request, "unsubscribe"), "unsubscribe", "subscribe")
	return fmt.Sprintf(`{"method":%q,"req_id":%s,"result":{},"success":true}`, method, idOf(request))
}

func krakenDiff(_ *subscriber, coin string, e event) string {
	side := func(i int) string { return spellLevels(e.changes[i], `{"price":%s,"qty":%s}`, level.size) }
	return fmt.Sprintf(`{"channel":"book","type":%q,"data":[{"symbol":"%s/USDT","bids":[%s],"asks":[%s],"checksum":%d,"timestamp":%q}]}`,
		e.kind("update"), coin, side(0), side(1), krakenChecksum(e.book), e.stamp())
}

// krakenChecksum covers the best ten asks, and then the bids.
func krakenChecksum(book [2][]level) uint32 {
	var digits []byte
	for _, ladder := range [][]level{book[1], book[0]} {
		counted := 0
		for _, l := range ladder {
			if l.amount > 0 && counted < 10 {
				digits = fmt.Appendf(digits, "%d%d000", l.cents, l.amount)
				counted++
			}
		}
	}
	return crc32.ChecksumIEEE(digits)
}

func krakenTrade(_ *subscriber, coin string, e event) string {
	return fmt.Sprintf(`{"channel":"trade","type":"update","data":[{"symbol":"%s/USDT","side":%q,"price":%s,"qty":%s,"ord_type":"limit",`+
		`"trade_id":%d,"timestamp":%q}]}`, coin, choose(e.isBuy, "buy", "sell"), e.trade.price(), e.trade.size(), e.id(), e.stamp())
}

func okxAnswer(_ *subscriber, request string) string {
	if request == "ping" {
		return "pong"
	}
	event := choose(strings.Contains(request, "unsubscribe"), "unsubscribe", "subscribe")
	return fmt.Sprintf(`{"id":%s,"event":%q,"arg":{},"connId":"1"}`, idOf(request), event)
}

func okxDiff(_ *subscriber, coin string, e event) string {
	side := func(i int) string { return spellLevels(e.changes[i], `["%s","%s","0","3"]`, level.shortSize) }
	return fmt.Sprintf(`{"arg":{"channel":"books","instId":"%s-USDT"},"action":%q,"data":[{"asks":[%s],"bids":[%s],"ts":"%d","checksum":0,`+
		`"seqId":%d,"prevSeqId":%s}]}`, coin, e.kind("update"), side(1), side(0), e.millis(), e.id(), choose(e.frame == 0, "-1", fmt.Sprint(e.id()-1)))
}

func okxTrade(s *subscriber, coin string, e event) string {
	return fmt.Sprintf(`{"arg":{"channel":%q,"instId":"%s-USDT"},"data":[{"instId":"%[2]s-USDT","tradeId":"%d","px":"%s","sz":"%s",`+
		`"side":%q,"source":"0","ts":"%d"}]}`, choose(s.public, "trades", "trades-all"),
		coin, e.id(), e.trade.price(), e.trade.shortSize(), choose(e.isBuy, "buy", "sell"), e.millis())
}
