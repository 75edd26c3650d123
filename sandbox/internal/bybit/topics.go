package bybit

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const (
	snapshot = "snapshot"
	delta    = "delta"
)

func (s *session) push(topic, kind string, data any) {
	s.conn.Push(struct {
		Topic string `json:"topic"`
		Type  string `json:"type"`
		Time  int64  `json:"ts"`
		Data  any    `json:"data"`
	}{topic, kind, s.conn.Now().UnixMilli(), data})
}

type bookChannel struct {
	depth int
	pace  time.Duration
}

var bookChannels = map[string]bookChannel{
	"1": {1, 10 * time.Millisecond}, "50": {50, 20 * time.Millisecond},
	"200": {200, 100 * time.Millisecond}, "1000": {1000, 200 * time.Millisecond},
}

// bookTopic sends a snapshot and then deltas, in which a level that leaves the depth is a deletion. The book of one
// level is always a snapshot, and is repeated with the same update id after three seconds with no change.
func (s *session) bookTopic(name string, m engine.Market, channel bookChannel) front.Topic {
	var shown engine.Snapshot
	var last bookRow
	var sentAt time.Time
	send := func(kind string) {
		s.push(name, kind, last)
		sentAt = s.conn.Now()
	}
	topic := front.Topic{Events: front.BookEvents, Pace: channel.pace}
	topic.Start = func() {
		shown = s.Engine.Snapshot(m.Symbol, channel.depth)
		last = toBook(m, shown.Bids, shown.Asks, shown.Version)
		send(snapshot)
	}
	topic.Flush = func() {
		next := s.Engine.Snapshot(m.Symbol, channel.depth)
		change, kind, update := shown.Diff(next), delta, last.Update+1
		if len(change.Bids)+len(change.Asks) == 0 {
			return
		}
		if channel.depth == 1 {
			change.Bids, change.Asks, kind = next.Bids, next.Asks, snapshot
		}
		shown, last = next, toBook(m, change.Bids, change.Asks, next.Version)
		last.Update = update
		send(kind)
	}
	if channel.depth == 1 {
		topic.Every = time.Second
		topic.Tick = func() {
			if s.conn.Now().Sub(sentAt) >= 3*time.Second {
				send(snapshot)
			}
		}
	}
	return topic
}

func (s *session) tickerTopic(name string, m engine.Market) front.Topic {
	show := func() { s.push(name, snapshot, toStats(m, s.Engine.Stats(m.Symbol))) }
	return front.Topic{Events: front.TradeEvents, Start: show, Flush: show, Pace: 50 * time.Millisecond}
}

// tradeTopic puts the trades that came together into one frame, whose type is "snapshot" although they are new.
func (s *session) tradeTopic(name string, m engine.Market) front.Topic {
	type row struct {
		ID     string          `json:"i"`
		Time   int64           `json:"T"`
		Price  decimal.Decimal `json:"p"`
		Amount decimal.Decimal `json:"v"`
		Side   string          `json:"S"`
		Symbol string          `json:"s"`
		Block  bool            `json:"BT"`
	}
	const mostTrades = 1024
	var rows []row
	return front.Topic{
		Events: front.TradeEvents,
		Event: func(e *engine.Event) {
			t := e.Trade
			rows = append(rows, row{tradeID(m.ID, t.Seq), t.Time.UnixMilli(), t.Price, t.Amount, sideNames[t.Side], m.ID, false})
		},
		Flush: func() {
			for part := range slices.Chunk(rows, mostTrades) {
				s.push(name, snapshot, part)
			}
			rows = nil
		},
	}
}

func (s *session) candleTopic(name string, m engine.Market, interval string, period engine.Period) front.Topic {
	type row struct {
		Start     int64           `json:"start"`
		End       int64           `json:"end"`
		Interval  string          `json:"interval"`
		Open      decimal.Decimal `json:"open"`
		High      decimal.Decimal `json:"high"`
		Low       decimal.Decimal `json:"low"`
		Close     decimal.Decimal `json:"close"`
		Volume    decimal.Decimal `json:"volume"`
		Turnover  decimal.Decimal `json:"turnover"`
		Confirm   bool            `json:"confirm"`
		Timestamp int64           `json:"timestamp"`
	}
	return s.conn.Candles(m.Symbol, period, func(k engine.Candle, now time.Time) {
		end := period.Next(k.Time)
		s.push(name, snapshot, []row{{
			k.Time.UnixMilli(), end.UnixMilli() - 1, interval, k.Open, k.High, k.Low, k.Close, k.Volume, k.QuoteVolume,
			!end.After(now), now.UnixMilli(),
		}})
	})
}

// pushPrivate has no sequence: its id is only a name.
func (s *session) pushPrivate(topic string, e *engine.Event, data any) {
	s.conn.Push(struct {
		ID    string `json:"id"`
		Topic string `json:"topic"`
		Time  int64  `json:"creationTime"`
		Data  any    `json:"data"`
	}{fmt.Sprintf("%s-%x", topic, e.Seq), topic, e.Time.UnixMilli(), data})
}

func (s *session) orderTopic(name string) front.Topic {
	type row struct {
		Category string `json:"category"`
		orderRow
	}
	return front.Topic{Events: front.OrderEvents, Event: func(e *engine.Event) {
		order := row{spot, toOrder(e.Order.Order)}
		if e.Order.Change == engine.Triggered {
			passing := order
			passing.OrderStatus = "Triggered"
			s.pushPrivate(name, e, []row{passing})
		}
		s.pushPrivate(name, e, []row{order})
	}}
}

// fillTopic puts the fills that came together into one frame.
func (s *session) fillTopic(name string) front.Topic {
	type row struct {
		Category string `json:"category"`
		fillRow
		ExtraFees string `json:"extraFees"`
	}
	var rows []row
	var last engine.Event
	return front.Topic{
		Events: front.OrderEvents,
		Event: func(e *engine.Event) {
			if e.Order.Fill != nil {
				rows, last = append(rows, row{Category: spot, fillRow: toFill(*e.Order.Fill)}), *e
			}
		},
		Flush: func() {
			if len(rows) > 0 {
				s.pushPrivate(name, &last, rows)
			}
			rows = nil
		},
	}
}

// walletTopic sends only the coins of the unified account that have changed.
func (s *session) walletTopic() front.Topic {
	changed := map[string]exchange.Balance{}
	var last engine.Event
	return front.Topic{
		Events: front.BalanceEvents,
		Event: func(e *engine.Event) {
			for _, b := range e.Balances {
				if b.Account == engine.Trading {
					changed[b.Asset], last = b.Balance, *e
				}
			}
		},
		Flush: func() {
			balances := front.Map(slices.Sorted(maps.Keys(changed)), func(asset string) exchange.Balance { return changed[asset] })
			if len(balances) > 0 {
				s.pushPrivate("wallet", &last, toWallet(balances))
			}
			clear(changed)
		},
	}
}
