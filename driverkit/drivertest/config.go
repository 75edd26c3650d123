package drivertest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

func configCases() []testCase {
	return []testCase{
		{"Config/HTTPClient", (*stage).usesTheHTTPClient},
		{"Config/Testnet", (*stage).heedsTestnet},
		{"Config/Limiter", (*stage).heedsTheLimiter},
		{"Config/Observe", (*stage).reportsAttempts},
		{"Config/Timeout", (*stage).heedsTheTimeout},
		{"Config/NoKeys", (*stage).needsKeysOnlyForTheAccount},
		{"Config/Secrets", (*stage).printsNoSecret},
	}
}

func (s *stage) usesTheHTTPClient() {
	s.require(s.network.count() == 0, "making a client sent a request: New must do no I/O")
	s.market()
	s.require(s.network.count() > 0, "Config.HTTPClient is ignored: send every request through it")
}

func (s *stage) heedsTestnet() {
	// With no BaseURL the client names the real hosts, so it must first be known to send through a network that goes nowhere.
	s.usesTheHTTPClient()
	firstRequest := func(testnet bool) (string, error) {
		var first atomic.Pointer[string]
		ctx, cancel := context.WithCancel(s.ctx)
		defer cancel()
		cfg := exchange.Config{Testnet: testnet, HTTPClient: &http.Client{
			Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
				first.CompareAndSwap(nil, new(fmt.Sprint(r.URL.Host, r.Header)))
				cancel()
				return nil, connectionLost()
			}),
		}}
		c, err := s.Open(cfg)
		if err == nil {
			_, err = c.Markets(ctx)
		}
		if sent := first.Load(); sent != nil {
			return *sent, nil
		}
		return "", err
	}
	test, err := firstRequest(true)
	if err != nil {
		return // refusing Testnet is right where there is none
	}
	live, _ := firstRequest(false)
	s.require(test != live, "Config.Testnet is ignored, so a user would trade real money: use the testnet, or fail with errors.ErrUnsupported")
}

// closedLimiter lets nothing pass.
type closedLimiter struct{}

func (closedLimiter) Wait(context.Context, []exchange.Cost) error {
	return &exchange.Error{Kind: exchange.ErrRateLimited, RetryAfter: time.Hour}
}

func (closedLimiter) Pause(context.Context, string, time.Duration) error { return nil }

func (s *stage) heedsTheLimiter() {
	c := s.open(func(cfg *exchange.Config) { cfg.Limiter = closedLimiter{} })
	_, err := c.Markets(s.ctx)
	s.require(err != nil && s.network.count() == 0, "Config.Limiter is ignored: wait for it before every request")
}

func (s *stage) reportsAttempts() {
	var events atomic.Int64
	c := s.open(func(cfg *exchange.Config) { cfg.Observe = func(context.Context, exchange.Event) { events.Add(1) } })
	s.ok("Ticker", errorOf(c.Ticker(s.ctx, s.Symbol)))
	s.require(int(events.Load()) == s.network.count(), "Config.Observe saw %d of %d requests", events.Load(), s.network.count())
}

func (s *stage) heedsTheTimeout() {
	const patience = 20 * time.Second
	c := s.open(func(cfg *exchange.Config) { cfg.Timeout = 50 * time.Millisecond })
	s.network.spoil(-1, func(r *http.Request, _ http.RoundTripper) (*http.Response, error) {
		<-r.Context().Done()
		return nil, r.Context().Err()
	})
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	_, err := c.Markets(ctx)
	s.require(ctx.Err() == nil, "Config.Timeout is ignored: a server that never answers held the call for %v", patience)
	s.requireKind("A call with no answer", err, exchange.ErrUnavailable, "a timeout is a failure of the network")
}

func (s *stage) needsKeysOnlyForTheAccount() {
	s.needNetwork()
	c := s.open(func(cfg *exchange.Config) { cfg.Credentials, cfg.Signer = auth.Credentials{}, nil })
	s.ok("OrderBook with no keys", errorOf(c.OrderBook(s.ctx, s.Symbol, 0)))
	s.requireKind("Balances with no keys", errorOf(c.Balances(s.ctx)), exchange.ErrAuth, "mark the endpoint as signed")
	s.requireKind("PlaceOrder with no keys", errorOf(c.PlaceOrder(s.ctx, s.resting())), exchange.ErrAuth, "mark the endpoint as signed")
}

func (s *stage) printsNoSecret() {
	s.needNetwork()
	var printed bytes.Buffer
	c := s.open(func(cfg *exchange.Config) {
		cfg.Logger = slog.New(slog.NewTextHandler(&printed, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	s.ok("OpenOrders", errorOf(c.OpenOrders(s.ctx, s.Symbol)))

	secrets := []string{s.Config.Credentials.Secret, s.Config.Credentials.Passphrase}
	s.network.spoil(-1, func(r *http.Request, _ http.RoundTripper) (*http.Response, error) {
		return reply(r, http.StatusBadRequest, []byte(strings.Join(secrets, " "))), nil
	})
	_, err := c.OpenOrders(s.ctx, s.Symbol)
	e, ok := errors.AsType[*exchange.Error](err)
	s.require(ok, "OpenOrders gave %v for a reply of HTTP 400", err)
	fmt.Fprintf(&printed, "%v %#v %+v %#v", e, e, c, c)
	for _, secret := range secrets {
		s.require(secret == "" || !strings.Contains(printed.String(), secret),
			"a secret shows in an error, the log or the printed client: keep it in a closure, and out of what a server echoes")
	}
}
