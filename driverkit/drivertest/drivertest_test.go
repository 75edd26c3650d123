package drivertest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func onSandbox(name string) Harness {
	const symbol = "BTC/USDT"
	return Harness{
		Symbol: symbol, InMemory: true,
		Open: func(cfg exchange.Config) (*exchange.Client, error) { return bourse.Open(name, cfg) },
		Start: func(t *testing.T) Server {
			box, err := sandbox.Start(sandbox.Options{InMemory: true})
			require.NoError(t, err)
			t.Cleanup(func() { assert.NoError(t, box.Close()) })
			x := box.Exchange(name)
			return Server{
				Config: box.Config(name), Fill: x.Fill,
				SetPrice: func(price decimal.Decimal) error { return x.SetPrice(symbol, price) },
			}
		},
	}
}

func TestEveryBuiltInExchange(t *testing.T) {
	for _, p := range bourse.Providers() {
		if p.Open != nil {
			t.Run(p.Name, func(t *testing.T) { Run(t, onSandbox(p.Name)) })
		}
	}
}

// verdict takes a case's failure in the place of testing.T.
type verdict struct{ failure string }

func (*verdict) Helper()     {}
func (*verdict) Skip(...any) { runtime.Goexit() }
func (v *verdict) Fatalf(format string, args ...any) {
	v.failure = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

// through makes a driver send its requests by way of f, which stands for a mistake in it.
func through(f fault) func(*exchange.Config) {
	return func(cfg *exchange.Config) {
		next := cfg.HTTPClient.Transport
		cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) { return f(r, next) })}
	}
}

func misreading(pattern, as string) func(*exchange.Config) {
	return through(rewrite(func(body []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(body, []byte(as)) }))
}

func resend(r *http.Request, next http.RoundTripper) (*http.Response, error) {
	if r.Body == nil {
		return next.RoundTrip(r)
	}
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	if resp, err := next.RoundTrip(r); err == nil {
		return resp, nil
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	return next.RoundTrip(r)
}

func TestAMistakeIsCaughtAndNamed(t *testing.T) {
	for _, tc := range []struct {
		provider, caught, named string
		mistake                 func(*exchange.Config)
	}{
		{"okx", "Order/Resting", "Order.Created is in the wrong unit", misreading(`("cTime":"\d+)\d{3}"`, `$1"`)},
		{"okx", "Account/Fills", "a fee is positive when paid", misreading(`"fee":"-`, `"fee":"`)},
		{"okx", "Market/Trades", "it is the taker's side", misreading(`"side":"buy"(,"[^}]*)?}`, `"side":"sell"$1}`)},
		{"binance", "Account/Balances", "must leave out what orders hold", misreading(`"free":"[\d.]+"`, `"free":"9999"`)},
		{"coinex", "Fault/DroppedReply", "placed 2 times", through(resend)},
		{"coinex", "Fault/Storm", "placed 2 times", through(resend)},
		{"binance", "Config/Testnet", "Config.Testnet is ignored", func(cfg *exchange.Config) { cfg.Testnet = false }},
		{"binance", "Config/Limiter", "Config.Limiter is ignored", func(cfg *exchange.Config) { cfg.Limiter = exchange.NoLimit }},
		{"binance", "Config/Observe", "Config.Observe saw 0", func(cfg *exchange.Config) { cfg.Observe = nil }},
		{"binance", "Config/Timeout", "Config.Timeout is ignored", func(cfg *exchange.Config) { cfg.Timeout = 0 }},
	} {
		t.Run(tc.caught, func(t *testing.T) {
			h := onSandbox(tc.provider)
			h.Open = func(cfg exchange.Config) (*exchange.Client, error) {
				tc.mistake(&cfg)
				return bourse.Open(tc.provider, cfg)
			}
			all := cases()
			c := all[slices.IndexFunc(all, func(c testCase) bool { return c.name == tc.caught })]
			var v verdict
			synctest.Test(t, func(t *testing.T) {
				done := make(chan struct{})
				go func() {
					defer close(done)
					c.run(newStage(t, &v, h))
				}()
				<-done
			})
			assert.Contains(t, v.failure, tc.named)
		})
	}
}
