package httpx

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
	"github.com/bourse/bourse/internal/wire"
)

const (
	maxAttempts = 4
	// firstBackoff is the longest wait before the second attempt. It doubles from there.
	firstBackoff = 100 * time.Millisecond
	// maxRetryAfter is the longest Retry-After that is sat out. The caller hears of a longer one.
	maxRetryAfter = 10 * time.Second
)

// call is one Send, across its attempts.
type call struct {
	ep      *Endpoint
	req     *Request
	out     any
	signer  auth.Signer
	writes  bool
	attempt int
	renewed bool // a token has been renewed
	doubt   bool // a write may have taken effect
	// authRefusals counts the refusals of the key, where those may be the clock's fault.
	authRefusals int
	// timedOut says that the provider reported a timeout of its own, on any attempt.
	timedOut bool
	// partial is the payload that came with the last attempt's error, if any.
	partial []byte
}

// Send makes a call and decodes its payload into out with wire.Decode, unless out is nil. A payload that came with the
// error is decoded too.
//
// The error of a write has either NoEffect or the kind ErrOutcomeUnknown. That of a read always has NoEffect.
func (c *Client) Send(ctx context.Context, ep *Endpoint, req Request, out any) *exchange.Error {
	k := call{ep: ep, req: &req, out: out, writes: ep.writes()}
	e := c.run(ctx, &k)
	if e == nil {
		return nil
	}
	if k.partial != nil {
		_ = decode(k.partial, out) // the provider's error says more than a decoder's would
	}
	e.NoEffect, e.TimedOut = !k.doubt, k.timedOut
	if k.doubt {
		e.Kind = exchange.ErrOutcomeUnknown
	}
	e.Provider, e.Op = c.provider.Name, ep.Op
	return e
}

func (c *Client) run(ctx context.Context, k *call) *exchange.Error {
	k.signer = k.req.Signer
	if k.signer == nil && k.ep.Signed {
		k.signer = c.signer
		if k.signer == nil {
			return noCredentials()
		}
	}
	for k.attempt = 1; ; k.attempt++ {
		k.partial = nil
		a := c.attempt(ctx, k)
		if a.err == nil {
			return nil
		}
		k.doubt = k.doubt || (k.writes && !a.err.NoEffect)
		k.timedOut = k.timedOut || a.err.TimedOut
		wait, why, again := k.retry(ctx, &a)
		if c.log != nil {
			level, verdict := slog.LevelDebug, "not retrying"
			if again {
				level, verdict = slog.LevelInfo, "retrying"
			}
			c.log.Log(ctx, level, verdict, "provider", c.provider.Name, "op", k.ep.Op, "attempt", k.attempt,
				"why", why, "wait", wait, "error", a.err.Error())
		}
		// A public read carries no time, and may be the very reading of the clock.
		if a.sent && a.err.Is(exchange.ErrClockSkew) && (k.signer != nil || k.writes) {
			c.relearn(ctx, a.began, a.date)
		}
		if !again && a.staleNonce && k.attempt == maxAttempts {
			blameKey(a.err)
		}
		if !again {
			return a.err
		}
		if err := flight.Sleep(ctx, wait); err != nil {
			a.err.Err = err
			return a.err
		}
	}
}

// retry is the one place that decides whether a failed attempt is made again, after how long, and why.
func (k *call) retry(ctx context.Context, a *attempt) (wait time.Duration, why string, again bool) {
	e := a.err
	backoff := firstBackoff << (k.attempt - 1)
	wait = max(backoff/2+rand.N(backoff/2), e.RetryAfter)
	switch {
	case !a.sent:
		return 0, "it was stopped before it was sent", false
	case k.doubt && !k.ep.Repeatable:
		return 0, "the write may have taken effect", false
	case ctx.Err() != nil:
		return 0, "the caller has gone", false
	case k.attempt == maxAttempts:
		return 0, "the attempts are used up", false
	case a.tokenRefused && !k.renewed:
		k.renewed = true
		return 0, "the token was refused, and is renewed", true
	case a.staleNonce && k.writes && !k.ep.Repeatable && !k.ep.Urgent:
		return 0, "a copy of a write that ran is refused for its nonce too", false
	case a.staleNonce:
		return firstNonceWait << (k.attempt - 1), "the nonce was refused", true
	case e.Is(exchange.ErrClockSkew):
		return 0, "the time was refused, and the clock is read again", true
	case e.Is(exchange.ErrRateLimited) && (e.Status == http.StatusTeapot || e.Status == http.StatusForbidden):
		return 0, "calling on would lengthen the ban", false
	case e.Is(exchange.ErrRateLimited):
		why = "it was refused for its rate"
	case k.doubt && e.Is(exchange.ErrBadResponse):
		why = "the reply was unreadable, and a repeat is harmless"
	case !e.Is(exchange.ErrUnavailable) && !errors.Is(e.Err, wire.ErrShort):
		return 0, "the answer would be the same", false
	case !k.writes:
		why = "a read is safe to repeat"
	case k.ep.Repeatable:
		why = "a repeat is harmless"
	case e.Status == 0:
		why = "it never reached the provider"
	default:
		return 0, "the provider turned the write away", false
	}
	if deadline, ok := ctx.Deadline(); wait > maxRetryAfter || ok && wait >= time.Until(deadline) {
		return wait, "the wait would be too long", false
	}
	return wait, why, true
}

// briefly bounds a side errand that a call can do without, so that a stalled one leaves time for the call itself.
func briefly(ctx context.Context) (context.Context, context.CancelFunc) {
	d := 3 * time.Second
	if deadline, ok := ctx.Deadline(); ok {
		d = min(d, time.Until(deadline)/2)
	}
	return context.WithTimeout(ctx, d)
}

// attempt is one try at a call.
type attempt struct {
	err          *exchange.Error
	began        time.Time // after the limiter
	sent         bool      // it was handed to the transport
	status       int
	date         time.Time // the Date header of a refusal
	tokenRefused bool
	staleNonce   bool
	used         []exchange.Cost
}

func (c *Client) attempt(ctx context.Context, k *call) (a attempt) {
	queued := time.Now()
	var costs []exchange.Cost
	var turn *turn
	costs, a.err = c.admit(ctx, k, c.hosts[k.ep.Host].pause)
	if a.err == nil {
		turn, a.err = c.takeTurn(ctx, k)
	}
	a.began = time.Now()
	if a.err == nil {
		c.exchangeInTurn(ctx, k, &a, turn)
	}
	if c.observe != nil || c.log != nil && c.log.Enabled(ctx, slog.LevelDebug) {
		c.report(ctx, k, &a, costs, a.began.Sub(queued))
	}
	return a
}

func (c *Client) exchangeInTurn(ctx context.Context, k *call, a *attempt, t *turn) {
	defer c.limits.serial.end(t) // also if a user's signer or transport panics
	a.err = c.checkStrikes(k)
	if a.err == nil {
		c.exchange(ctx, k, a)
		c.judgeStrike(k, a)
	}
}

func (c *Client) report(ctx context.Context, k *call, a *attempt, costs []exchange.Cost, waited time.Duration) {
	event := exchange.Event{
		Provider: c.provider.Name, Op: k.ep.Op, Method: k.ep.Method, Path: k.ep.Path, Attempt: k.attempt,
		Wait: waited, Duration: time.Since(a.began), Status: a.status, Used: a.used,
	}
	if a.sent {
		event.Costs = costs
	}
	if a.err != nil {
		e := *a.err // the original changes on its way out
		e.Provider, e.Op = event.Provider, event.Op
		if k.writes && !e.NoEffect {
			e.Kind = exchange.ErrOutcomeUnknown
		}
		event.Err = &e
	}
	if c.log != nil {
		c.log.DebugContext(ctx, "attempt", "provider", event.Provider, "op", event.Op, "method", event.Method,
			"path", event.Path, "attempt", event.Attempt, "wait", event.Wait, "duration", event.Duration,
			"status", event.Status, "error", event.Err)
	}
	if c.observe != nil {
		c.observe(ctx, event)
	}
}

// unsent gives an error from a limiter or a signer as ours. Whatever it says, this request had no effect.
func unsent(ctx context.Context, err error, kind error, doing string) *exchange.Error {
	var theirs *exchange.Error
	switch {
	case ctx.Err() != nil:
		return &exchange.Error{Err: ctx.Err(), NoEffect: true}
	case errors.As(err, &theirs) && !theirs.Is(exchange.ErrOutcomeUnknown):
		e := *theirs
		e.NoEffect = true
		return &e
	case theirs != nil:
		err = errors.New(err.Error()) // the doubt is about some other request
	}
	return &exchange.Error{Kind: kind, Message: doing, Err: err, NoEffect: true}
}
