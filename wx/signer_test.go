package wx

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

type faultyKey func(context.Context, []byte) ([]byte, error)

func (faultyKey) PublicKey() string                                    { return ownKey.PublicKey() }
func (k faultyKey) Sign(ctx context.Context, m []byte) ([]byte, error) { return k(ctx, m) }

func TestAFaultyKeySendsNothing(t *testing.T) {
	errLocked := errors.New("the vault is locked")
	for name, tc := range map[string]struct {
		key  faultyKey
		kind error
	}{
		"fails":                  {func(context.Context, []byte) ([]byte, error) { return nil, errLocked }, errLocked},
		"signs with another key": {otherKey.Sign, exchange.ErrAuth},
		"gives too little":       {func(context.Context, []byte) ([]byte, error) { return make([]byte, 63), nil }, exchange.ErrAuth},
		"reports a doubt of its own": {func(context.Context, []byte) ([]byte, error) {
			return nil, &exchange.Error{Kind: exchange.ErrOutcomeUnknown}
		}, exchange.ErrAuth},
	} {
		t.Run(name, func(t *testing.T) {
			mock := newRig(t).Mock
			c, err := New(exchange.Config{BaseURL: mock.URL}, WithKey(tc.key))
			require.NoError(t, err)
			_, err = c.PlaceOrder(ctx, buy)
			require.ErrorIs(t, err, tc.kind)
			assert.NotErrorIs(t, err, exchange.ErrOutcomeUnknown)
			assert.Empty(t, mock.Seen(limitRoute))
		})
	}
}

func TestAKeyThatHangsIsGivenUpOn(t *testing.T) {
	hang := faultyKey(func(ctx context.Context, _ []byte) ([]byte, error) { <-ctx.Done(); return nil, ctx.Err() })
	_, err := checkedSign(hang, [idSize]byte{}, time.Millisecond)(ctx, nil)
	assert.ErrorIs(t, err, exchange.ErrUnavailable)
	assert.True(t, detail(err).NoEffect)
}

func TestConfigSignerReplacesOnlyTheHeaders(t *testing.T) {
	r := newRigWith(t, func(cfg *exchange.Config) {
		cfg.Signer = auth.SignerFunc(func(_ context.Context, r *auth.Request) error { r.SetHeader("Signature", "theirs"); return nil })
	})
	r.Reply(lookupRoute(someOrder), row(someOrder, "Accepted", ""))
	_, err := r.Order(ctx, "BTC/USDT", someOrder)
	require.NoError(t, err)
	assert.Equal(t, "theirs", r.Last(lookupRoute(someOrder)).Header.Get("Signature"))
	_, err = r.PlaceOrder(ctx, buy)
	require.NoError(t, err)
	assert.Empty(t, r.Last(limitRoute).Header.Get("Signature"))
}

func password(t *testing.T, body string) (expiry time.Time, signature string) {
	form, err := url.ParseQuery(body)
	require.NoError(t, err)
	seconds, signature, _ := strings.Cut(form.Get("password"), ":")
	assert.True(t, verified(form.Get("username"), tokenMessage(wxauth.Mainnet, form.Get("client_id"), seconds), signature))
	assert.Equal(t, "password general", form.Get("grant_type")+" "+form.Get("scope"))
	n, _ := strconv.ParseInt(seconds, 10, 64)
	return time.Unix(n, 0).UTC(), signature
}

func TestOneTokenServesManyCallers(t *testing.T) {
	var elapsed atomic.Int64
	r := newRigWith(t, func(cfg *exchange.Config) {
		cfg.Now = func() time.Time { return epoch.Add(time.Duration(elapsed.Load())) }
	})
	crowd := func(good string, tokens int) {
		r.Handle("GET /v1/movements", func(w http.ResponseWriter, req *http.Request) {
			if req.Header.Get("Authorization") != "Bearer "+good {
				w.WriteHeader(http.StatusUnauthorized)
			}
			_, _ = io.WriteString(w, "{}")
		})
		var all sync.WaitGroup
		for range 50 {
			all.Go(func() { assert.NoError(t, r.Do(ctx, exchange.Call{Path: "/v1/movements"}, nil)) })
		}
		all.Wait()
		require.Len(t, r.Seen(tokenRoute), tokens)
	}
	crowd("first-token", 1)
	crowd("second-token", 2) // the first is revoked
	elapsed.Store(int64(13 * time.Hour))
	crowd("second-token", 3)

	first := r.Seen(tokenRoute)[0]
	expiry, _ := password(t, first.Body)
	assert.Equal(t, epoch.Add(24*time.Hour), expiry)
	assert.Equal(t, "application/x-www-form-urlencoded", first.Header.Get("Content-Type"))
}

func TestATokenRefusedForTheClockIsSignedAgain(t *testing.T) {
	r, server := newRig(t), epoch.Add(72*time.Hour)
	r.Handle(tokenRoute, inTurn(dated(server, answer(400, `{"error":"invalid_grant"}`)), answer(200, `{"access_token":"the-token"}`)))
	r.Reply("GET /v1/movements", "{}")
	require.NoError(t, r.Do(ctx, exchange.Call{Path: "/v1/movements"}, nil))
	expiry, _ := password(t, r.Last(tokenRoute).Body)
	assert.WithinDuration(t, server.Add(24*time.Hour), expiry, time.Minute)
}

func TestNoSignatureReachesAnErrorOrTheLog(t *testing.T) {
	var log bytes.Buffer
	var mu sync.Mutex
	var signatures []string
	echo := func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		signature := req.Header.Get("Signature")
		if found := regexp.MustCompile(`[1-9A-Za-z]{80,}`).FindString(strings.ReplaceAll(string(body), "%3A", ":")); found != "" {
			signature = found
		}
		mu.Lock()
		signatures = append(signatures, signature)
		mu.Unlock()
		dated(epoch, answer(403, refusal(1051904, "bad "+signature)))(w, req)
	}
	r := newGatewayRig(t, func(cfg *exchange.Config) {
		cfg.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	for _, route := range []string{limitRoute, cancelRoute, lookupRoute(someOrder), tokenRoute, broadcastRoute} {
		r.Handle(route, echo)
	}
	second := func(_ any, err error) error { return err }
	errs := []error{
		second(r.PlaceOrder(ctx, buy)), second(r.CancelOrder(ctx, "BTC/USDT", someOrder)), r.CancelAll(ctx, "BTC/USDT"),
		second(r.Order(ctx, "BTC/USDT", someOrder)), second(r.DepositAddress(ctx, "USDT", "ETH")), second(r.Withdraw(ctx, payment)),
	}
	require.Len(t, signatures, len(errs))
	for i, err := range errs {
		assert.ErrorContains(t, err, "bad [redacted]")
		assert.NotContains(t, log.String(), signatures[i])
	}
}

func TestTimestampsRise(t *testing.T) {
	var stamps timestamps
	ms := epoch.UnixMilli()
	for _, step := range []struct {
		now  time.Duration
		want int64
	}{{0, ms}, {0, ms + 1}, {-time.Second, ms + 2}, {time.Second, ms + 1000}, {-time.Hour, ms - 3_600_000}} {
		assert.Equal(t, step.want, stamps.next(epoch.Add(step.now)))
	}
}
