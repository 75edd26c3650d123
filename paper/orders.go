package paper

import (
	"context"
	"errors"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/internal/flight"
)

var errDone = errors.New("the paper account is done, and follows the market no more")

func (d *driver) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	// The live client knows of rules that a Market does not state, such as the range of a trailing stop.
	if err := d.live.CheckOrder(ctx, p.OrderRequest); err != nil {
		return exchange.Order{}, unsent(err)
	}
	r := engine.Request{
		OrderRequest: p.OrderRequest, Stop: stopOf(p.OrderRequest), Deadline: p.Deadline,
		RefuseTaker: true, SelfTrade: engine.ExpireMaker,
	}
	r.Symbol = m.Symbol
	return d.write(ctx, m, p.OrderRequest, func() (engine.Order, error) { return d.engine.Place(r) })
}

// CheckStop leaves the live exchange's rules to PlaceStop, since asking for them may need I/O.
func (d *driver) CheckStop(exchange.Market, exchange.OrderRequest) error { return nil }

func (d *driver) PlaceStop(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return d.PlaceOrder(ctx, m, p)
}

// stopOf holds a stop's funds while it waits, which is the harsher of the ways that exchanges have.
func stopOf(r exchange.OrderRequest) engine.Stop {
	t := r.Trigger
	if t.IsZero() {
		return engine.Stop{}
	}
	stop := engine.Stop{Below: t.Below, Above: t.Above, Trail: t.Trail, Hold: true}
	if !t.Below.IsZero() && !t.Above.IsZero() {
		stop.Bracket, stop.ProfitPrice = true, t.Above
		if r.Side == exchange.Buy {
			stop.ProfitPrice = t.Below
		}
	}
	return stop
}

func (d *driver) CanAmend(_ exchange.Market, old exchange.Order, _ exchange.OrderRequest) bool {
	return d.live.Supports(exchange.FeatureAmend) && old.Trigger.IsZero()
}

func (d *driver) AmendOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	a := engine.Amendment{Symbol: m.Symbol, ID: p.Replaces, Amount: p.Amount, Price: p.Price, Deadline: p.Deadline}
	return d.write(ctx, m, p.OrderRequest, func() (engine.Order, error) { return d.engine.Amend(a) })
}

// write carries out a placement or an amendment once it has arrived, against the live market of that moment.
func (d *driver) write(ctx context.Context, m exchange.Market, r exchange.OrderRequest, do func() (engine.Order, error),
) (exchange.Order, error) {
	if d.done() {
		return exchange.Order{}, refusal(errDone)
	}
	if err := d.travel(ctx); err != nil {
		return exchange.Order{}, err
	}
	mirror, err := d.mirrorOf(m)
	if err != nil {
		return exchange.Order{}, refusal(err)
	}
	o, err := mirror.write(ctx, r, do)
	if err != nil {
		return exchange.Order{}, err
	}
	return unified(&o), nil
}

func (d *driver) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	if err := d.travel(ctx); err != nil {
		return exchange.Order{}, err
	}
	d.beforeCancel(ctx, m.Symbol)
	o, err := d.engine.Cancel(m.Symbol, id)
	if err != nil {
		return exchange.Order{}, refusal(err)
	}
	return unified(&o), nil
}

func (d *driver) CancelAllAfter(_ context.Context, after time.Duration) error {
	d.engine.CancelAfter(engine.Switch{After: after})
	return nil
}

func (d *driver) done() bool {
	select {
	case <-d.opts.Done:
		return true
	default:
		return false
	}
}

// travel waits for the latency.
func (d *driver) travel(ctx context.Context) error {
	if err := flight.Sleep(ctx, d.opts.Latency); err != nil {
		return unsent(err)
	}
	return nil
}

// unsent reports the failure of something that had to come before a write.
func unsent(cause error) error {
	e := &exchange.Error{Kind: exchange.ErrUnavailable, Err: cause, NoEffect: true}
	if live, ok := errors.AsType[*exchange.Error](cause); ok {
		e.Kind, e.RetryAfter = live.Kind, live.RetryAfter
	}
	return e
}

// refusal gives one of the engine's errors its kind.
func refusal(cause error) error {
	e := &exchange.Error{Kind: exchange.ErrInvalid, Message: cause.Error(), NoEffect: true}
	switch {
	case errors.Is(cause, engine.ErrFunds):
		e.Kind, e.Message = exchange.ErrInsufficientFunds, "the paper account has too little: see Options.Balances"
	case errors.Is(cause, engine.ErrWouldTake):
		e.Kind = exchange.ErrWouldTake
	case errors.Is(cause, engine.ErrNoOrder), errors.Is(cause, engine.ErrClosed):
		e.Kind = exchange.ErrNotFound
	case errors.Is(cause, engine.ErrDeadline):
		e.Kind, e.Err = exchange.ErrUnavailable, exchange.ErrStale
	case errors.Is(cause, errDone):
		e.Kind = exchange.ErrUnavailable
	}
	return e
}
