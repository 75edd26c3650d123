package kraken

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// numbered gives the function that pushes a private subscription's frames, which count from 1.
func (s *session) numbered(channel string) func(kind string, data any) {
	var sequence int64
	return func(kind string, data any) {
		sequence++
		s.push(dataFrame{Channel: channel, Type: kind, Data: data, Sequence: sequence})
	}
}

// execution has only the fields that its kind of event brings.
type execution struct {
	OrderID string `json:"order_id"`
	Event   string `json:"exec_type"`
	Status  string `json:"order_status"`
	Time    string `json:"timestamp"`

	ClientID    string        `json:"cl_ord_id,omitempty"`
	Symbol      string        `json:"symbol,omitempty"`
	Side        exchange.Side `json:"side,omitempty"`
	Kind        string        `json:"order_type,omitempty"`
	Amount      json.Number   `json:"order_qty,omitempty"`
	QuoteAmount json.Number   `json:"cash_order_qty,omitempty"`
	Limit       json.Number   `json:"limit_price,omitempty"`
	TimeInForce string        `json:"time_in_force,omitempty"`
	PostOnly    bool          `json:"post_only,omitempty"`
	Triggers    *triggers     `json:"triggers,omitempty"`

	FillID     string      `json:"exec_id,omitempty"`
	TradeID    int64       `json:"trade_id,omitempty"`
	LastAmount json.Number `json:"last_qty,omitempty"`
	LastPrice  json.Number `json:"last_price,omitempty"`
	LastCost   json.Number `json:"cost,omitempty"`
	Role       string      `json:"liquidity_ind,omitempty"`
	Fees       []feePush   `json:"fees,omitempty"`

	Filled    json.Number `json:"cum_qty,omitempty"`
	Cost      json.Number `json:"cum_cost,omitempty"`
	MeanPrice json.Number `json:"avg_price,omitempty"`
	Reason    string      `json:"reason,omitempty"`
}

type triggers struct {
	Reference string      `json:"reference,omitempty"`
	Price     json.Number `json:"price,omitempty"`
	Unit      string      `json:"price_type,omitempty"`
	Status    string      `json:"status"`
}

type feePush struct {
	Asset  string      `json:"asset"`
	Amount json.Number `json:"qty"`
}

func bare(o *engine.Order, event string) execution {
	x := execution{OrderID: o.ID, Event: event, Status: "new", Time: stamp(o.Updated)}
	switch {
	case o.Status == exchange.Filled:
		x.Status = "filled"
	case o.Status.Final():
		x.Status = statusOf(o)
	case o.Filled.IsPositive():
		x.Status = "partially_filled"
	}
	return x
}

// withAmendable adds the terms that an amendment can change.
func (x execution) withAmendable(o *engine.Order) execution {
	x.Amount, x.Limit = number(o.Amount), number(o.Price)
	if o.QuoteAmount.IsPositive() {
		x.Amount, x.QuoteAmount = "", number(o.QuoteAmount)
	}
	if !o.IsStop() {
		return x
	}
	x.Triggers = &triggers{"last", number(o.Stop.Below.Add(o.Stop.Above)), "static", "untriggered"}
	switch {
	case o.Stop.Trail.IsPositive():
		x.Triggers.Price, x.Triggers.Unit = number(o.Stop.Trail.Shift(2)), "pct"
	case o.Stop.TrailBy.IsPositive():
		x.Triggers.Price, x.Triggers.Unit = number(o.Stop.TrailBy), "quote"
	}
	if !o.Fired.IsZero() {
		x.Triggers.Status = "triggered"
	}
	return x
}

func (x execution) withTerms(o *engine.Order) execution {
	x.ClientID, x.Symbol, x.Side, x.Kind = o.ClientID, o.Symbol, o.Side, labelsOf(o).kind
	x.TimeInForce, x.PostOnly = strings.ToUpper(lifetimeOf(o)), o.PostOnly
	return x.withAmendable(o)
}

func (x execution) withTotals(o *engine.Order) execution {
	x.Filled, x.Cost, x.MeanPrice = number(o.Filled), number(o.Cost), number(o.AveragePrice().Round(8))
	return x
}

// traded says "partially_filled" even of an order's last fill, as Kraken can.
func traded(o *engine.Order, f *engine.Fill) execution {
	x := bare(o, "trade").withTotals(o)
	x.Status, x.Time, x.Symbol, x.Side, x.Kind = "partially_filled", stamp(f.Time), f.Symbol, f.Side, labelsOf(o).kind
	x.FillID, x.TradeID, x.LastAmount, x.LastPrice, x.LastCost = fillID(f), f.TradeSeq, number(f.Amount), number(f.Price), number(f.Cost)
	x.Role, x.Fees = "t", []feePush{{f.Fee.Asset, number(f.Fee.Amount)}}
	if f.Maker {
		x.Role = "m"
	}
	return x
}

// executionsOf gives the events that Kraken makes of one of the engine's.
func executionsOf(change *engine.OrderChange) []execution {
	o := &change.Order
	var events []execution
	switch change.Change {
	case engine.Placed:
		pending := bare(o, "pending_new").withTerms(o)
		pending.Status = "pending_new"
		events = append(events, pending, bare(o, "new"))
	case engine.Traded:
		events = append(events, traded(o, change.Fill))
	case engine.Triggered:
		fired := bare(o, "new")
		fired.Status, fired.Triggers = "triggered", &triggers{Status: "triggered"}
		events = append(events, fired)
	case engine.Amended:
		events = append(events, bare(o, "amended").withAmendable(o).withTotals(o))
	}
	if o.Status.Final() && (change.Change == engine.Ended || change.Change == engine.Traded) {
		end := bare(o, "").withTotals(o)
		end.Event, end.Reason = end.Status, reasons[o.End]
		if !o.Fired.IsZero() {
			end.Triggers = &triggers{Status: "triggered"}
		}
		events = append(events, end)
	}
	return events
}

func (s *session) executionsTopic(p *params) front.Topic {
	push := s.numbered("executions")
	snapshot := func() {
		rows := []execution{}
		if wanted(p.SnapOrders, true) {
			// The socket is fed by the engine itself, so it shows an order that the lists do not yet.
			for _, o := range s.Engine.Ledger() {
				if o.Status == exchange.Open {
					rows = append(rows, bare(&o, "new").withTerms(&o).withTotals(&o))
				}
			}
		}
		if p.SnapTrades {
			for _, f := range slices.Backward(s.Engine.Fills(engine.Query{Newest: true, Limit: 50}, nil).Rows) {
				o, _ := s.Engine.Peek(f.OrderID)
				rows = append(rows, traded(&o, &f))
			}
		}
		if wanted(p.SnapOrders, true) || p.SnapTrades {
			push("snapshot", rows)
		}
	}
	return front.Topic{Events: front.OrderEvents, Start: snapshot, Event: func(e *engine.Event) {
		for _, x := range executionsOf(e.Order) {
			push("update", []execution{x})
		}
	}}
}

// balancesTopic reports totals alone, so placing and cancelling send nothing.
func (s *session) balancesTopic(p *params) front.Topic {
	type wallet struct {
		Type    string      `json:"type"`
		ID      string      `json:"id"`
		Balance json.Number `json:"balance"`
	}
	type holding struct {
		Asset   string      `json:"asset"`
		Class   string      `json:"asset_class"`
		Balance json.Number `json:"balance"`
		Wallets []wallet    `json:"wallets"`
	}
	type ledgerEntry struct {
		ID         string      `json:"ledger_id"`
		Time       string      `json:"timestamp"`
		Asset      string      `json:"asset"`
		Class      string      `json:"asset_class"`
		WalletType string      `json:"wallet_type"`
		WalletID   string      `json:"wallet_id"`
		Amount     json.Number `json:"amount"`
		Balance    json.Number `json:"balance"`
	}
	total := func(b exchange.Balance) json.Number { return number(b.Available.Add(b.Locked)) }
	push := s.numbered("balances")
	var covered int64 // the last event that the snapshot has shown
	topic := front.Topic{Events: front.BalanceEvents, Event: func(e *engine.Event) {
		for _, b := range e.Balances {
			if b.Account == engine.Trading && !b.Delta.IsZero() && e.Seq > covered {
				entry := ledgerEntry{spellID('L', e.Seq), stamp(e.Time), b.Asset, "currency", "spot", "main", number(b.Delta), total(b.Balance)}
				push("update", []ledgerEntry{entry})
			}
		}
	}}
	if wanted(p.Snapshot, true) {
		topic.Start = func() {
			statement := s.Engine.Statement(engine.Trading)
			covered = statement.Seq
			push("snapshot", front.Map(statement.Balances, func(b exchange.Balance) holding {
				return holding{b.Asset, "currency", total(b), []wallet{{"spot", "main", total(b)}}}
			}))
		}
	}
	return topic
}
