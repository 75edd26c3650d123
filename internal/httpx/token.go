package httpx

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/flight"
)

// From renewEarly before its end a token is replaced if possible, and from renewLate it is no longer used.
const (
	renewEarly = 5 * time.Minute
	renewLate  = 10 * time.Second
)

// Bearer caches a bearer token, with one renewal for many callers. It is an auth.TokenSigner.
type Bearer struct {
	// Fetch gets a new token.
	Fetch func(context.Context) (string, error)
	// Life is how long a token lasts, from when it was asked for.
	Life time.Duration
	// Now is the local clock. Nil: time.Now.
	Now func() time.Time

	current atomic.Pointer[token]
	flight  flight.Group[*token]
}

type token struct {
	text        func() string // a closure, which fmt cannot see into
	wall, taken time.Time
}

func (b *Bearer) wall() time.Time {
	if b.Now == nil {
		return time.Now().Round(0)
	}
	return b.Now().Round(0)
}

// lasts reports whether t has more than d to live on both clocks: the monotonic one stops while a laptop sleeps, and the
// wall clock can be set back.
func (b *Bearer) lasts(t *token, d time.Duration) bool {
	return t != nil && max(time.Since(t.taken), b.wall().Sub(t.wall)) < b.Life-d
}

// Token gives a token that is good now.
func (b *Bearer) Token(ctx context.Context) (string, error) {
	old := b.current.Load()
	if b.lasts(old, renewEarly) {
		return old.text(), nil
	}
	if b.lasts(old, renewLate) {
		// An early renewal that fails or stalls is no reason to stop while the old token works.
		brief, cancel := briefly(ctx)
		defer cancel()
		if t, err := b.flight.Do(brief, b.renew); err == nil {
			return t.text(), nil
		}
		return old.text(), nil
	}
	t, err := b.flight.Do(ctx, b.renew)
	if err != nil {
		return "", err
	}
	return t.text(), nil
}

func (b *Bearer) renew(ctx context.Context) (*token, error) {
	if t := b.current.Load(); b.lasts(t, renewEarly) {
		return t, nil
	}
	t := &token{wall: b.wall(), taken: time.Now()}
	text, err := b.Fetch(ctx)
	if err != nil {
		return nil, err
	}
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, Malformed("the reply has no token that fits a header")
	}
	t.text = func() string { return text }
	b.current.Store(t)
	return t, nil
}

// Sign sets the Authorization header.
func (b *Bearer) Sign(ctx context.Context, r *auth.Request) error {
	text, err := b.Token(ctx)
	if err == nil {
		r.SetHeader("Authorization", "Bearer "+text)
	}
	return err
}

// Refused drops the token that r carried, unless it has already been replaced.
func (b *Bearer) Refused(r *auth.Request) {
	if t := b.current.Load(); t != nil && r.Header.Get("Authorization") == "Bearer "+t.text() {
		b.current.CompareAndSwap(t, nil)
	}
}
