package kraken

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// penalty is what changing an order adds to its pair's counter, while the order is under an age.
type penalty struct {
	under         time.Duration
	cancel, amend int
}

func penaltyOf(o *engine.Order, now time.Time) penalty {
	since := labelsOf(o).amended
	if since.IsZero() {
		since = o.Created
	}
	for _, p := range []penalty{
		{5 * time.Second, 8, 4}, {10 * time.Second, 6, 3}, {15 * time.Second, 5, 2},
		{45 * time.Second, 4, 1}, {90 * time.Second, 2, 1}, {300 * time.Second, 1, 1},
	} {
		if now.Sub(since) < p.under {
			return p
		}
	}
	return penalty{amend: 1}
}

func cancelCost(o *engine.Order, now time.Time) front.Cost {
	return onPair(o.Symbol, 2*penaltyOf(o, now).cancel)
}

// open finds an open order by its id, or if that is empty by its client id.
func (s *server) open(id, clientID string) (engine.Order, error) {
	o, found := s.Engine.Peek(id)
	if id == "" && clientID != "" {
		o, found = s.Engine.PeekByClientID("", clientID)
	}
	switch {
	case (id == "") == (clientID == ""):
		return o, errArguments + ":txid"
	case !found:
		return o, engine.ErrNoOrder
	case o.Status != exchange.Open:
		return o, engine.ErrClosed
	}
	return o, nil
}

func (s *server) amendOrder(r *front.Request) (any, error) {
	optional := func(name string) decimal.Decimal {
		if !r.Has(name) {
			return decimal.Zero
		}
		return r.Number(name)
	}
	amount, limit, trigger := optional("order_qty"), optional("limit_price"), optional("trigger_price")
	postOnly := front.OneOf(r.Params, "post_only", map[string]bool{"": false, "false": false, "true": true})
	if err := checkDeadline(r); err != nil || r.Err != nil {
		return nil, err
	}
	o, err := s.open(r.Get("txid"), r.Get("cl_ord_id"))
	if err != nil {
		return nil, err
	}
	if err := r.Draw(onPair(o.Symbol, 2*penaltyOf(&o, r.Now).amend)); err != nil {
		return nil, err
	}
	l := labelsOf(&o)
	l.amended = r.Now
	a := engine.Amendment{ID: o.ID, Amount: amount, Price: limit, Exhausted: exchange.Canceled, MustChange: true, MayTake: !postOnly, Data: l}
	if o.Stop.Below.IsPositive() {
		a.Below = trigger
	} else {
		a.Above = trigger
	}
	o, err = s.Engine.Amend(a)
	return map[string]string{"amend_id": fmt.Sprintf("A%05d%s", o.Amendments, o.ID[6:])}, err
}

type cancelReply struct {
	Count   int  `json:"count"`
	Pending bool `json:"pending,omitempty"`
}

// cancelOrder reads a txid that is a number as a userref, and cancels every order that has it.
func (s *server) cancelOrder(r *front.Request) (any, error) {
	if tag, err := strconv.ParseInt(r.Get("txid"), 10, 32); err == nil {
		return s.charged(r, s.Engine.CancelWhere("", func(o *engine.Order) bool {
			return labelsOf(o).tag != nil && int64(*labelsOf(o).tag) == tag
		})), nil
	}
	o, err := s.open(r.Get("txid"), r.Get("cl_ord_id"))
	if err != nil {
		return nil, err
	}
	if err := r.Draw(cancelCost(&o, r.Now)); err != nil {
		return nil, err
	}
	if r.Lag > 0 {
		r.Queue(func() { _, _ = s.Engine.Cancel("", o.ID) }) // it may have filled meanwhile
		return cancelReply{Count: 1, Pending: true}, nil
	}
	_, err = s.Engine.Cancel("", o.ID)
	return cancelReply{Count: 1}, err
}

// charged counts cancelled orders against their pairs, even past the limit.
func (s *server) charged(r *front.Request, cancelled []engine.Order) cancelReply {
	for _, o := range cancelled {
		s.Limiter.Charge(r.Now, cancelCost(&o, r.Now))
	}
	return cancelReply{Count: len(cancelled)}
}

func (s *server) cancelOrderBatch(r *front.Request) (any, error) {
	name := "orders"
	if !r.Has(name) {
		name = "cl_ord_ids"
	}
	var names []string
	if json.Unmarshal([]byte(r.Get(name)), &names) != nil || !isJSON(r) || len(names) == 0 || len(names) > 50 {
		return nil, errArguments + ":orders"
	}
	var cancelled []engine.Order
	for _, id := range names {
		clientID := ""
		if name == "cl_ord_ids" {
			id, clientID = "", id
		}
		o, err := s.open(id, clientID)
		if err == nil {
			o, err = s.Engine.Cancel("", o.ID)
		}
		if err == nil {
			cancelled = append(cancelled, o)
		}
	}
	return s.charged(r, cancelled), nil
}

func (s *server) cancelAll(*front.Request) (any, error) {
	return cancelReply{Count: len(s.Engine.CancelAll(""))}, nil
}

func (s *server) cancelAllAfter(r *front.Request) (any, error) {
	timeout, err := strconv.Atoi(r.Get("timeout"))
	if err != nil || timeout < 0 || timeout >= 86400 {
		return nil, refusal("EGeneral:Invalid timeout argument")
	}
	reply := struct {
		Now   string `json:"currentTime"`
		Fires string `json:"triggerTime"`
	}{r.Now.UTC().Format(time.RFC3339), "0"}
	fires := s.Engine.CancelAfter(engine.Switch{After: time.Duration(timeout) * time.Second, Stops: true})
	if !fires.IsZero() {
		reply.Fires = fires.UTC().Format(time.RFC3339)
	}
	return reply, nil
}
