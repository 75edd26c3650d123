package coinbase

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// The types of an event.
const (
	snapshot = "snapshot"
	update   = "update"
)

func (s *session) heartbeats() front.Topic {
	return front.Topic{Every: time.Second, Tick: func() {
		now := s.conn.Now()
		s.push("heartbeats", object{"current_time": now.UTC().String(), "heartbeat_counter": now.Unix()})
	}}
}

func (s *session) marketTopic(channel string, m engine.Market) (topic front.Topic, known bool) {
	switch channel {
	case "level2":
		return s.bookTopic(m), true
	case "ticker":
		return s.tickerTopic(channel, m, 0), true
	case "ticker_batch":
		return s.tickerTopic(channel, m, 5*time.Second), true
	case "market_trades":
		return s.tradesTopic(m), true
	case "candles":
		return s.candlesTopic(m), true
	}
	return topic, false
}

// bookTopic sends the whole book, and then each change.
func (s *session) bookTopic(m engine.Market) front.Topic {
	type level struct {
		Side     string          `json:"side"`
		Time     string          `json:"event_time"`
		Price    decimal.Decimal `json:"price_level"`
		Quantity decimal.Decimal `json:"new_quantity"`
	}
	type event struct {
		Type    string  `json:"type"`
		Product string  `json:"product_id"`
		Updates []level `json:"updates"`
	}
	show := func(kind string, bids, asks []engine.Level, at time.Time) {
		on := func(side string) func(engine.Level) level {
			return func(l engine.Level) level { return level{side, stamp(at), l.Price, l.Amount} }
		}
		s.push("l2_data", event{kind, m.ID, append(front.Map(bids, on("bid")), front.Map(asks, on("offer"))...)})
	}
	var shown int64
	return front.Topic{
		Events: front.BookEvents,
		Start: func() {
			book := s.Engine.Snapshot(m.Symbol, 0)
			shown = book.Version
			show(snapshot, book.Bids, book.Asks, s.conn.Now())
		},
		Event: func(e *engine.Event) {
			if e.Book.Last > shown {
				show(update, e.Book.Bids, e.Book.Asks, e.Time)
			}
		},
	}
}

// tickerTopic pushes on trades, and not when only the bid or the ask moves. The channel that has a pace has neither.
func (s *session) tickerTopic(channel string, m engine.Market, pace time.Duration) front.Topic {
	show := func(kind string) {
		stats := s.Engine.Stats(m.Symbol)
		row := object{
			"type": "ticker", "product_id": m.ID, "price": blank(stats.Last), "volume_24_h": stats.Day.Volume,
			"low_24_h": blank(stats.Day.Low), "high_24_h": blank(stats.Day.High), "price_percent_chg_24_h": stats.Day.Change(14),
		}
		if pace == 0 {
			row["best_bid"], row["best_bid_quantity"] = blank(stats.Bid.Price), blank(stats.Bid.Amount)
			row["best_ask"], row["best_ask_quantity"] = blank(stats.Ask.Price), blank(stats.Ask.Amount)
		}
		s.push(channel, object{"type": kind, "tickers": []object{row}})
	}
	return front.Topic{Events: front.TradeEvents, Pace: pace, Start: func() { show(snapshot) }, Flush: func() { show(update) }}
}

// tradesTopic begins with past trades. Each batch has the newest first.
func (s *session) tradesTopic(m engine.Market) front.Topic {
	var batch []engine.Trade
	return front.Topic{
		Events: front.TradeEvents, Pace: 250 * time.Millisecond,
		Start: func() {
			past := s.Engine.Trades(engine.Query{Of: m.Symbol, Newest: true, Limit: 100}, nil)
			s.push("market_trades", object{"type": snapshot, "trades": toTrades(m, past.Rows)})
		},
		Event: func(e *engine.Event) { batch = append(batch, *e.Trade) },
		Flush: func() {
			slices.Reverse(batch)
			s.push("market_trades", object{"type": update, "trades": toTrades(m, batch)})
			batch = nil
		},
	}
}

// candlesTopic has candles of five minutes, and pushes those that have changed once a second.
func (s *session) candlesTopic(m engine.Market) front.Topic {
	period := engine.Period{Length: 5 * time.Minute}
	var changed time.Time // the start of the oldest candle that has
	show := func(kind string, most int) {
		q := engine.CandleQuery{Symbol: m.Symbol, Period: period, Since: changed, Limit: most, Newest: true}
		rows := front.Map(s.Engine.Candles(q), toCandle)
		for i := range rows {
			rows[i].Product = m.ID
		}
		s.push("candles", object{"type": kind, "candles": rows})
		changed = time.Time{}
	}
	return front.Topic{
		Events: front.TradeEvents, Pace: time.Second,
		Start: func() { show(snapshot, 1) },
		Event: func(e *engine.Event) {
			if changed.IsZero() {
				changed = period.Start(e.Trade.Time)
			}
		},
		Flush: func() { show(update, 100) },
	}
}

type pushedOrder struct {
	summary
	Side         string          `json:"order_side"`
	Filled       decimal.Decimal `json:"cumulative_quantity"`
	Left         decimal.Decimal `json:"leaves_quantity"`
	AveragePrice decimal.Decimal `json:"avg_price"`
	LimitPrice   string          `json:"limit_price"`
	StopPrice    string          `json:"stop_price"`
	PostOnly     string          `json:"post_only"`
	Created      string          `json:"creation_time"`
}

func toPushed(o engine.Order) pushedOrder {
	row := pushedOrder{
		summary: toSummary(&o), Side: strings.ToUpper(string(o.Side)), Filled: o.Filled, AveragePrice: o.AveragePrice(),
		LimitPrice: toTerms(&o).LimitPrice, StopPrice: blank(stopPrice(&o)), PostOnly: strconv.FormatBool(o.PostOnly),
		Created: stamp(o.Created),
	}
	row.Type = map[string]string{"MARKET": "Market", "LIMIT": "Limit", "STOP_LIMIT": "StopLimit", "BRACKET": "Bracket"}[row.Type]
	if !o.Status.Final() {
		row.Left = o.Left()
	}
	return row
}

// userTopic sends the open orders by fifties, until a batch has fewer, and then each change. It has no fills.
func (s *session) userTopic(products []string) front.Topic {
	const batchSize = 50
	wanted := func(o *engine.Order) bool { return admits(products, o.Market.ID) }
	return front.Topic{
		Events: front.OrderEvents,
		Start: func() {
			open := front.Map(s.Engine.OpenOrders(engine.Query{}, wanted).Rows, toPushed)
			for kind, from := snapshot, 0; from <= len(open); kind, from = "patch", from+batchSize {
				s.push("user", object{"type": kind, "orders": open[from:min(from+batchSize, len(open))]})
			}
		},
		Event: func(e *engine.Event) {
			if wanted(&e.Order.Order) {
				s.push("user", object{"type": update, "orders": []pushedOrder{toPushed(e.Order.Order)}})
			}
		},
	}
}
