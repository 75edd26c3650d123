package httpx

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
)

// A provider that judges nonces also locks a key out, for many minutes and for cancels too, once it has refused it too
// often. So each refusal of a nonce, a signature or a key is a strike, and with too many against it a signed call
// fails unsent.
const (
	maxStrikes = 5
	// spareStrikes are for cancels alone.
	spareStrikes = 2
	// One strike is forgiven in each strikeLife, and one for every callsPerStrike calls that the provider accepts.
	strikeLife     = time.Minute
	callsPerStrike = 10

	// firstNonceWait is the wait after a refused nonce, in which the clock passes the nonces of an earlier process. It
	// doubles from there.
	firstNonceWait = 250 * time.Millisecond
)

type strikes struct {
	mu sync.Mutex
	// cleared is when all will have been forgiven.
	cleared time.Time
	last    exchange.Error
}

func (c *Client) countsStrikes(k *call) bool { return c.provider.StaleNonce != "" && k.signer != nil }

func (c *Client) isStaleNonce(e *exchange.Error) bool {
	return c.provider.StaleNonce != "" && strings.EqualFold(e.Code, c.provider.StaleNonce) && e.Is(exchange.ErrClockSkew)
}

// checkStrikes refuses a call that could bring on a lockout.
func (c *Client) checkStrikes(k *call) *exchange.Error {
	if !c.countsStrikes(k) {
		return nil
	}
	allowed := maxStrikes
	if k.ep.Urgent {
		allowed += spareStrikes
	}
	s := &c.strikes
	s.mu.Lock()
	defer s.mu.Unlock()
	wait := time.Until(s.cleared.Add(-time.Duration(allowed-1) * strikeLife))
	if wait <= 0 {
		return nil
	}
	e := s.last
	e.Message = "not sent, since more refusals would have the key locked out: " + e.Message
	e.Status, e.RetryAfter, e.NoEffect = 0, wait, true
	return &e
}

// judgeStrike counts an attempt for or against the key.
func (c *Client) judgeStrike(k *call, a *attempt) {
	if !c.countsStrikes(k) || !a.sent {
		return
	}
	s := &c.strikes
	s.mu.Lock()
	defer s.mu.Unlock()
	if a.err == nil {
		s.cleared = s.cleared.Add(-strikeLife / callsPerStrike)
		return
	}
	a.staleNonce = c.isStaleNonce(a.err)
	refusedKey := a.err.Is(exchange.ErrAuth) && a.err.Code != "" // with no code it is a proxy's page
	if !a.staleNonce && !refusedKey {
		return
	}
	s.cleared = latest(s.cleared, time.Now()).Add(strikeLife)
	s.last = *a.err
	if a.staleNonce {
		blameKey(&s.last)
	}
}

// blameKey is for nonces that are refused again and again: another program has the key, or has set its nonce too high.
func blameKey(e *exchange.Error) { e.Kind, e.Err = exchange.ErrAuth, exchange.ErrClockSkew }

// nonceTime gives the time to make a nonce from. A reading of the provider's clock can be a second early, and an earlier
// process may have gone by any of these clocks, so only the latest of them is sure to have risen.
func (c *Client) nonceTime(provider time.Time) time.Time {
	return latest(provider, c.clock.wall(), time.Now().Round(0))
}

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }
