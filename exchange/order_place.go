package exchange

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

// The life of an order, from here to its outcome, is explained at the top of order_resolve.go.

const (
	// orderWindow runs from Prepare to the deadline: time to save the Pending, to queue and to retry a refusal.
	orderWindow = 15 * time.Second
	// maxPrepares bounds how often PlaceOrder starts over with an order that went stale.
	maxPrepares = 3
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
	if r.Replaces != "" {
		result := c.placeOrders(urgent.Trade(ctx), []OrderRequest{r})[0]
		return result.Order, c.fail(op, result.Err)
	}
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
// market's rules. It does not look at the account or at prices.
func (c *Client) CheckOrder(ctx context.Context, r OrderRequest) error {
	_, err := c.checkRequest(ctx, &r)
	return c.fail("check order", err)
}

// Prepare checks an order and fixes its identity and its deadline, 15 seconds away. It places and cancels nothing.
// With Replaces it reads the old order.
func (c *Client) Prepare(ctx context.Context, r OrderRequest) (Pending, error) {
	s, err := c.prepare(ctx, r)
	if err != nil {
		return Pending{}, c.fail("prepare", err)
	}
	s.shared = true
	return Pending{s}, nil
}

func (c *Client) prepare(ctx context.Context, r OrderRequest) (*submission, error) {
	m, err := c.checkRequest(ctx, &r)
	if err != nil {
		return nil, err
	}
	if r.Replaces != "" {
		return c.prepareReplacement(urgent.Trade(ctx), m, r)
	}
	s := c.newSubmission(ctx, m, r)
	return s, c.identify(ctx, s)
}

// newSubmission dates a checked request.
func (c *Client) newSubmission(ctx context.Context, m *Market, r OrderRequest) *submission {
	now := c.providerNow(ctx)
	s := &submission{request: r, market: m, made: c.timestamp(), saved: saved{
		Provider: c.info.Name, Account: c.account, Nonce: rand.Text(), MarketID: m.ID,
		NotBefore: now.UnixMilli(), Deadline: now.Add(orderWindow).UnixMilli(),
	}}
	s.state.Store(stateUnsent)
	s.request.Symbol = m.Symbol
	return s
}

// identify gives a new order what it can be found by: a client id, or the id that follows from its contents.
func (c *Client) identify(ctx context.Context, s *submission) error {
	if s.request.ClientID == "" {
		s.request.ClientID = c.clientID(s.Nonce)
	} else {
		s.Labelled, s.shared = true, true
		s.market = new(*s.market) // s is remembered, and must not keep the whole market list alive
		c.claims.addLabelled(s, c.recoveryRules())
	}
	d, ok := c.driver.(PrepareDriver)
	if !ok {
		return nil
	}

	// The driver may have to queue for reads, and an order that is ready after its deadline is of no use.
	limited, cancel := context.WithTimeout(urgent.Trade(ctx), orderWindow)
	defer cancel()
	id, prepared, err := d.PrepareOrder(limited, *s.market, s.placement())
	if err != nil {
		c.noteRefusal(err)
		if limited.Err() != nil && ctx.Err() == nil {
			return refusef(ErrUnavailable, "the order could not be prepared within its %v: nothing was sent", orderWindow)
		}
		return err
	}
	s.OrderID, s.prepared = id, prepared
	return nil
}

// clientID cuts random text to what the provider takes, which may be nothing.
func (c *Client) clientID(random string) string {
	return random[:min(len(random), c.info.ClientIDLength)]
}

// Submit sends a prepared order, with the three results of PlaceOrder. A Pending is submitted once: a second Submit, or
// that of one read back from text, only resolves.
//
// An order that misses its deadline, or whose fee has moved, fails with ErrStale: prepare it again.
func (c *Client) Submit(ctx context.Context, p Pending) (Order, error) {
	const op = "submit"
	mayBeSent, err := c.claimSending(p.s)
	var o Order
	switch {
	case err != nil:
	case !mayBeSent:
		o, err = c.resolve(ctx, p.s)
	case p.s.request.Replaces == "":
		o, err = c.submit(ctx, p.s)
	default:
		j := jobOf(p.s)
		c.runJobs(urgent.Trade(ctx), []*job{j})
		o, err = j.result.Order, j.result.Err
	}
	return o, c.fail(op, err)
}

// claimSending reports whether the caller is the one that may send s. It says so once at most.
func (c *Client) claimSending(s *submission) (bool, error) {
	if s == nil || s.state.Load() != stateUnsent {
		return false, nil
	}
	if err := c.checkOwner(s); err != nil {
		return false, err
	}
	return s.state.CompareAndSwap(stateUnsent, stateUnsettled), nil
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

// submit takes an order that replaces nothing from prepared to its outcome.
func (c *Client) submit(ctx context.Context, s *submission) (Order, error) {
	if err := c.checkTrigger(ctx, s); err != nil {
		return Order{}, c.refuse(s, err)
	}
	if err := c.checkInTime(ctx, s); err != nil {
		return Order{}, c.refuse(s, err)
	}
	c.claims.beginSending(s)
	defer c.claims.endSending(s)
	o, err := c.send(ctx, s)
	return c.conclude(ctx, s, o, err)
}

// checkInTime refuses a submission whose context has ended or whose deadline has passed.
func (c *Client) checkInTime(ctx context.Context, s *submission) error {
	switch {
	case ctx.Err() != nil:
		return &Error{Err: ctx.Err(), NoEffect: true}
	case c.since(s.made) >= orderWindow:
		return &Error{Kind: ErrNotPlaced, Message: "its deadline passed before it was sent", Err: ErrStale, NoEffect: true}
	}
	return nil
}

// send and sendBatch are the only functions that hand an order to the driver.
func (c *Client) send(ctx context.Context, s *submission) (Order, error) {
	switch {
	case s.amends():
		return c.driver.(AmendDriver).AmendOrder(ctx, *s.market, s.placement())
	case !s.request.Trigger.IsZero():
		return c.driver.(StopDriver).PlaceStop(ctx, *s.market, s.placement())
	}
	return c.driver.PlaceOrder(ctx, *s.market, s.placement())
}

// conclude turns the driver's answer to a new order into one of the three results.
func (c *Client) conclude(ctx context.Context, s *submission, reply Order, err error) (Order, error) {
	reply, err = bounded(reply, err)
	if err == nil {
		reply, err = c.acceptReply(ctx, s, reply)
	}
	if err == nil {
		return reply, nil
	}
	e := verdict(err)
	if e.NoEffect && notFound(err) {
		// "No such order" cannot be the answer to a new one, so this is a lookup's reply that went astray.
		e.Kind, e.NoEffect = ErrOutcomeUnknown, false
		e.Message = join("the reply belongs to another request", e.Message)
	}
	if !e.NoEffect {
		return c.recover(ctx, s, e)
	}
	c.noteRefusal(e)
	return Order{}, c.refuse(s, e)
}

// refuse settles s as not placed, for a reason that the caller knows to have had no effect.
func (c *Client) refuse(s *submission, reason error) error {
	e := definite(reason)
	c.claims.settleRefused(s, e)
	return e
}

// definite gives err as a failure that placed nothing.
func definite(err error) *Error {
	e := asError(err)
	e.NoEffect = true
	if e.is(ErrOutcomeUnknown) {
		e.Kind = ErrUnavailable
	}
	return e
}

// noteRefusal has the markets reloaded if an order passed our checks and not the provider's, since the rules may have
// changed. The refusal does not wait for that.
func (c *Client) noteRefusal(refusal error) {
	if errors.Is(refusal, ErrInvalid) && !errors.Is(refusal, ErrStale) {
		c.markets.markStale()
	}
}
