package okx

import (
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const (
	// heartbeat is how long a book may be still before it is pushed all the same.
	heartbeat = time.Minute
	// heartbeatCheck is how often a subscription looks whether that is due.
	heartbeatCheck = 5 * time.Second
)

type push struct {
	Arg       arg    `json:"arg"`
	Action    string `json:"action,omitempty"`
	EventType string `json:"eventType,omitempty"`
	CurPage   int    `json:"curPage,omitempty"`
	LastPage  *bool  `json:"lastPage,omitempty"`
	Data      []any  `json:"data"`
}

func (s *session) push(a arg, row any) { s.conn.Push(push{Arg: a, Data: []any{row}}) }

func (s *session) toBook(bids, asks []engine.Level) bookRow {
	return bookRow{Asks: front.Map(asks, paddedLevel), Bids: front.Map(bids, paddedLevel), TS: millis(s.conn.Now())}
}

// followBook calls show with the best levels at once, whenever they change, and as a heartbeat. On the first call,
// before is nil.
func (s *session) followBook(m engine.Market, depth int, pace time.Duration,
	show func(before *engine.Snapshot, now engine.Snapshot),
) front.Topic {
	var shown *engine.Snapshot
	var shownAt time.Time
	update := func(next engine.Snapshot) {
		show(shown, next)
		shown, shownAt = &next, s.conn.Now()
	}
	return front.Topic{
		Events: front.BookEvents, Pace: pace, Every: heartbeatCheck,
		Start: func() { update(s.Engine.Snapshot(m.Symbol, depth)) },
		Flush: func() {
			next := s.Engine.Snapshot(m.Symbol, depth)
			change := shown.Diff(next)
			if len(change.Bids)+len(change.Asks) > 0 {
				update(next)
			}
		},
		Tick: func() {
			if s.conn.Now().Sub(shownAt) >= heartbeat {
				update(*shown)
			}
		},
	}
}

// bookTopic sends 400 levels, and then the changes between one such view and the next.
func (s *session) bookTopic(a arg, m engine.Market) front.Topic {
	type row struct {
		bookRow
		Checksum  int   `json:"checksum"` // retired, and always 0
		PrevSeqID int64 `json:"prevSeqId"`
		SeqID     int64 `json:"seqId"`
	}
	return s.followBook(m, 400, 100*time.Millisecond, func(before *engine.Snapshot, now engine.Snapshot) {
		if before == nil {
			s.conn.Push(push{Arg: a, Action: "snapshot", Data: []any{row{s.toBook(now.Bids, now.Asks), 0, -1, now.Version}}})
			return
		}
		change := before.Diff(now)
		update := row{s.toBook(change.Bids, change.Asks), 0, before.Version, now.Version}
		s.conn.Push(push{Arg: a, Action: "update", Data: []any{update}})
	})
}

// topTopic sends the few best levels whole each time.
func (s *session) topTopic(a arg, m engine.Market, depth int, pace time.Duration) front.Topic {
	type row struct {
		bookRow
		InstID string `json:"instId,omitempty"`
		SeqID  int64  `json:"seqId"`
	}
	return s.followBook(m, depth, pace, func(_ *engine.Snapshot, now engine.Snapshot) {
		top := row{bookRow: s.toBook(now.Bids, now.Asks), SeqID: now.Version}
		if depth > 1 {
			top.InstID = m.ID
		}
		s.push(a, top)
	})
}

// tickerTopic pushes on a trade or a new best price.
func (s *session) tickerTopic(a arg, m engine.Market) front.Topic {
	var shown tickerRow
	show := func() {
		row := s.toTicker(m, s.conn.Now())
		shown.TS = row.TS
		// Decimals hold pointers, so the rows are compared as they are printed.
		before, _ := json.Marshal(shown)
		after, _ := json.Marshal(row)
		if !slices.Equal(before, after) {
			s.push(a, row)
		}
		shown = row
	}
	return front.Topic{Events: front.TradeEvents | front.BookEvents, Start: show, Flush: show, Pace: 100 * time.Millisecond}
}

// tradeTopic serves both channels of trades. On the one that may add several up, each row here is of one.
func (s *session) tradeTopic(a arg, m engine.Market) front.Topic {
	type row struct {
		tradeRow
		Source string `json:"source"`
		Count  string `json:"count,omitempty"`
		SeqID  int64  `json:"seqId,omitempty"`
	}
	return front.Topic{Events: front.TradeEvents, Event: func(e *engine.Event) {
		trade := row{tradeRow: toTrade(m.ID, *e.Trade), Source: "0"}
		if a.Channel == "trades" {
			trade.Count, trade.SeqID = "1", e.Seq
		}
		s.push(a, trade)
	}}
}

// streamedBar is bars with those that only the sockets have.
func streamedBar(name string) (engine.Period, bool) {
	switch name {
	case "1s":
		return engine.Period{Length: time.Second}, true
	case "5Dutc":
		return engine.Period{Length: 5 * engine.Day}, true
	}
	period, ok := bars[name]
	return period, ok && name != ""
}

func (s *session) candleTopic(a arg, m engine.Market, period engine.Period) front.Topic {
	return s.conn.Candles(m.Symbol, period, func(k engine.Candle, now time.Time) { s.push(a, toCandle(k, period, now)) })
}

// channelOf names the channel that carries an order or a stop.
func channelOf(o *engine.Order) string {
	switch {
	case !o.Stop.Apart:
		return "orders"
	case labelsOf(o).stopKind == trailing:
		return "algo-advance"
	}
	return "orders-algo"
}

// amendResult is what a push says of the amendment that caused it.
type amendResult struct {
	ReqID       string `json:"reqId"`
	AmendResult string `json:"amendResult"`
}

func amendResultOf(change *engine.OrderChange) amendResult {
	if change.Change != engine.Amended {
		return amendResult{}
	}
	return amendResult{ReqID: labelsOf(&change.Order).requestID, AmendResult: "0"}
}

// orderTopic serves the channel of orders and the two of stops. Only that of trailing stops begins with a snapshot.
func (s *session) orderTopic(a arg) front.Topic {
	type stopPush struct {
		stopRow
		amendResult
	}
	a.UID = uid
	wanted := func(o *engine.Order) bool {
		ofType := a.InstType == spot || a.InstType == "ANY"
		return ofType && channelOf(o) == a.Channel && (a.InstID == "" || a.InstID == instID(o.Market.ID))
	}
	topic := front.Topic{Events: front.OrderEvents, Event: func(e *engine.Event) {
		switch {
		case !wanted(&e.Order.Order):
		case e.Order.Stop.Apart:
			s.push(a, stopPush{toStop(e.Order.Order), amendResultOf(e.Order)})
		default:
			s.pushOrder(a, e.Order)
		}
	}}
	if a.Channel == "algo-advance" {
		topic.Start = func() {
			for _, o := range s.Engine.OpenStops(engine.Query{}, wanted).Rows {
				s.push(a, stopPush{stopRow: toStop(o)})
			}
		}
	}
	return topic
}

func (s *session) pushOrder(a arg, change *engine.OrderChange) {
	type orderPush struct {
		orderRow
		amendResult
		ExecType   string          `json:"execType"`
		FillFee    decimal.Decimal `json:"fillFee"`
		FillFeeCcy string          `json:"fillFeeCcy"`
		Code       string          `json:"code"`
		Msg        string          `json:"msg"`
	}
	row := orderPush{orderRow: toOrder(&change.Order), amendResult: amendResultOf(change), Code: "0"}
	f := change.Fill
	if f == nil {
		s.push(a, row)
		return
	}
	traded := row
	traded.showFill(f)
	traded.ExecType, traded.FillFee, traded.FillFeeCcy = roleOf(f), f.Fee.Amount.Neg(), f.Fee.Asset
	if change.Type != exchange.MarketOrder || change.Status != exchange.Filled {
		s.push(a, traded)
		return
	}
	// As in recordings, a market order's last trade comes first, and "filled" follows with no fill.
	traded.State = "partially_filled"
	s.push(a, traded)
	s.push(a, row)
}

// accountTopic sends the trading account whole, on subscribing and then at intervals, and in between the assets that
// have changed. One that falls to zero is pushed once.
func (s *session) accountTopic(a arg) front.Topic {
	const pageSize = 100
	var extra struct {
		UpdateInterval json.Number `json:"updateInterval"`
	}
	_ = json.Unmarshal([]byte(a.ExtraParams), &extra) // it is optional
	a.UID, a.ExtraParams = uid, ""
	account := func(rows []balanceRow) []any { return []any{accountRow{Details: rows, UTime: millis(s.conn.Now())}} }
	unwanted := func(row balanceRow) bool { return a.Ccy != "" && a.Ccy != row.Ccy }

	changed := map[string]balanceRow{}
	var covered int64 // the last event that a snapshot has shown
	snapshot := func() {
		st := s.Engine.Statement(engine.Trading)
		covered = st.Seq
		clear(changed)
		rows := slices.DeleteFunc(statementRows(st), unwanted)
		for page := 1; page == 1 || len(rows) > 0; page++ {
			n := min(len(rows), pageSize)
			s.conn.Push(push{Arg: a, EventType: "snapshot", CurPage: page, LastPage: new(n == len(rows)), Data: account(rows[:n])})
			rows = rows[n:]
		}
	}
	topic := front.Topic{
		Events: front.BalanceEvents, Pace: 50 * time.Millisecond, Start: snapshot,
		Event: func(e *engine.Event) {
			for _, b := range e.Balances {
				row := toBalance(b.Balance, e.Time)
				if b.Account == engine.Trading && e.Seq > covered && !unwanted(row) {
					changed[b.Asset] = row
				}
			}
		},
		Flush: func() {
			if len(changed) > 0 {
				rows := front.Map(slices.Sorted(maps.Keys(changed)), func(asset string) balanceRow { return changed[asset] })
				s.conn.Push(push{Arg: a, EventType: "event_update", Data: account(rows)})
				clear(changed)
			}
		},
	}
	if extra.UpdateInterval != "0" {
		topic.Tick, topic.Every = snapshot, 5*time.Second
	}
	return topic
}
