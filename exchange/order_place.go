package exchange

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"time"
)

const (
	// orderWindow runs from Prepare to the deadline: time to save the Pending, to queue and to retry a refusal.
	orderWindow = 15 * time.Second
	// maxPrepares bounds how often PlaceOrder starts over with an order that went stale.
	maxPrepares = 3
	// lookTime is allowed beyond Config.Settle for a lookup that is under way.
	lookTime = 10 * time.Second
)

// PlaceOrder is Prepare, then Submit. It has three results and no fourth:
//
//   - nil: the exchange has the order, once. If it only acknowledged it, the status is Accepted.
//   - ErrOutcomeUnknown: it may exist. Give the Error's Pending to Resolve; do not place it again.
//   - any other error: it does not exist, and never will.
//
// When a reply is lost, it looks for the order for up to Config.Settle before it gives up.
func (c *Client) PlaceOrder(ctx context.Context, r OrderRequest) (Order, error) {
	const op = "place order"
	for try := 1; ; try++ {
		s, err := c.prepare(ctx, r)
		if err != nil {
			return Order{}, c.fail(op, err)
		}
		s.state.Store(stateUnsettled)
		o, err := c.submit(ctx, s)
		if try == maxPrepares || !errors.Is(err, ErrStale) {
			return o, c.fail(op, err)
		}
		// Nobody has seen this Pending and it had no effect, so another can take its place.
		c.log.InfoContext(ctx, "preparing the order again", "provider", c.info.Name, "reason", err)
	}
}

// CheckOrder gives the error, if any, with which PlaceOrder would refuse an order for its form, its options or the
// market's rules. It does not look at the account.
func (c *Client) CheckOrder(ctx context.Context, r OrderRequest) error {
	_, err := c.marketFor(ctx, &r)
	return c.fail("check order", err)
}

// Prepare checks an order and fixes its identity and its deadline, 15 seconds away. It places nothing.
func (c *Client) Prepare(ctx context.Context, r OrderRequest) (Pending, error) {
	s, err := c.prepare(ctx, r)
	return Pending{s}, c.fail("prepare", err)
}

func (c *Client) prepare(ctx context.Context, r OrderRequest) (*submission, error) {
	m, err := c.marketFor(ctx, &r)
	if err != nil {
		return nil, err
	}
	now := c.providerNow(ctx)
	s := &submission{request: r, market: m, made: c.timestamp(), saved: saved{
		Provider: c.info.Name, Account: c.account, Nonce: rand.Text(), MarketID: m.ID,
		NotBefore: now.UnixMilli(), Deadline: now.Add(orderWindow).UnixMilli(), Labelled: r.ClientID != "",
	}}
	s.state.Store(stateUnsent)
	s.request.Symbol = m.Symbol
	if s.Labelled {
		s.market = new(*m) // s is remembered, and must not keep the whole market list alive
		c.claims.introduce(s, c.info.Recovery)
	} else {
		s.request.ClientID = c.clientID(s.Nonce)
	}
	if d, ok := c.driver.(PrepareDriver); ok {
		if s.OrderID, s.prepared, err = d.PrepareOrder(ctx, *m, s.placement()); err != nil {
			c.relearnRules(ctx, err)
			return nil, err
		}
	}
	return s, nil
}

// clientID cuts random text to what the provider takes, which may be nothing.
func (c *Client) clientID(random string) string {
	return random[:min(len(random), c.info.ClientIDLength)]
}

func (s *submission) placement() Placement {
	return Placement{OrderRequest: s.request, NotBefore: s.notBefore(), Deadline: s.deadline(), Prepared: s.prepared}
}

// Submit sends a prepared order, with the three results of PlaceOrder. A Pending is submitted once: a second Submit, or
// that of one read back from text, only resolves.
//
// An order that misses its deadline, or whose fee has moved, fails with ErrStale: prepare it again.
func (c *Client) Submit(ctx context.Context, p Pending) (Order, error) {
	const op = "submit"
	s := p.s
	if s != nil && s.state.Load() == stateUnsent {
		if err := c.checkOwner(s); err != nil {
			return Order{}, c.fail(op, err)
		}
		if s.state.CompareAndSwap(stateUnsent, stateUnsettled) {
			o, err := c.submit(ctx, s)
			return o, c.fail(op, err)
		}
	}
	o, err := c.resolve(ctx, s)
	return o, c.fail(op, err)
}

func (c *Client) checkOwner(s *submission) error {
	switch {
	case s.Provider != c.info.Name:
		return refusef(ErrInvalid, "the pending order belongs to %.40q: use a client of that provider", s.Provider)
	case s.Account != c.account:
		return refusef(ErrInvalid, "the pending order belongs to another account or API key: use the one that prepared it")
	}
	return nil
}

// submit is the only place that sends an order.
func (c *Client) submit(ctx context.Context, s *submission) (Order, error) {
	var o Order
	var err error
	switch {
	case ctx.Err() != nil:
		err = &Error{Err: ctx.Err(), NoEffect: true}
	case c.since(s.made) >= orderWindow:
		err = &Error{Kind: ErrNotPlaced, Message: "its deadline passed before it was sent", Err: ErrStale, NoEffect: true}
	default:
		o, err = c.driver.PlaceOrder(ctx, *s.market, s.placement())
		o, err = oneOrder(s.market, o, err)
	}
	if err == nil {
		o = s.complete(o)
		c.claims.settle(s, &outcome{order: o})
		return o, nil
	}

	e := verdict(err)
	if !e.NoEffect {
		return c.recover(ctx, s, e)
	}
	c.claims.settle(s, &outcome{refusal: e})
	c.relearnRules(ctx, e)
	return Order{}, e
}

// relearnRules reloads the markets if an order passed our checks and not the provider's, since the rules may have
// changed. If they cannot be read now, the refusal still stands.
func (c *Client) relearnRules(ctx context.Context, refusal error) {
	if errors.Is(refusal, ErrInvalid) && !errors.Is(refusal, ErrStale) {
		_, _ = c.reload(ctx, c.markets.current.Load(), &c.markets.refuse)
	}
}

// complete adds to a bare acknowledgement what the request says.
func (s *submission) complete(o Order) Order {
	r := &s.request
	o.Status, o.ClientID = cmp.Or(o.Status, Accepted), cmp.Or(o.ClientID, r.ClientID)
	if o.Side == "" {
		o.Side, o.Type, o.Amount, o.QuoteAmount, o.Price = r.Side, r.Type, r.Amount, r.QuoteAmount, r.Price
	}
	if o.TimeInForce == "" && !o.PostOnly {
		o.TimeInForce, o.PostOnly = r.TimeInForce, r.PostOnly
	}
	return o
}

// recover looks for an order that is in doubt. It never sends it again, and it never says that it failed.
func (c *Client) recover(ctx context.Context, s *submission, doubt *Error) (Order, error) {
	c.log.InfoContext(ctx, "looking for an order in doubt", "provider", c.info.Name, "reason", doubt)
	ctx, cancel := context.WithTimeout(ctx, max(c.settle, 0)+lookTime)
	defer cancel()
	doubt.Pending = Pending{s}
	for p := c.newPoller(); ctx.Err() == nil; {
		found, err := c.find(ctx, s.market, s, false)
		if found.ours != nil {
			return *found.ours, nil
		}
		if err == nil {
			doubt.Candidates = found.candidates
		}
		// With nothing to know the order by, a longer wait adds nothing once a candidate shows.
		if s.anonymous() && len(doubt.Candidates) > 0 || !p.wait(ctx) {
			break
		}
	}
	doubt.Message = join(describe(doubt.Candidates), doubt.Message)
	return Order{}, doubt
}
