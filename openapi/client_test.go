package openapi_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/openapi"
)

const (
	tokenRoute  = "POST /api/v5/authentication/token"
	verifyRoute = "GET /api/v5/authentication/verify"
)

// service issues numbered tokens, and honours only the latest.
type service struct {
	*testkit.Mock
	client  *openapi.Client
	latest  atomic.Int64
	ahead   atomic.Int64 // how far the client's clock is
	refusal int          // the status for a dead token
}

func setup(t *testing.T, opts ...openapi.Option) *service {
	s := &service{Mock: testkit.NewMock(t), refusal: http.StatusUnauthorized}
	s.Handle(tokenRoute, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"code":0,"data":{"token":"token-%d"}}`, s.latest.Add(1))
	})
	for _, route := range []string{verifyRoute, "GET /thing", "POST /thing"} {
		s.Handle(route, func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != fmt.Sprint("Bearer token-", s.latest.Load()) {
				w.WriteHeader(s.refusal)
				fmt.Fprintf(w, `{"code":9,"msg":"bad %s"}`, r.Header.Get("Authorization"))
				return
			}
			_, _ = io.WriteString(w, `{"code":0,"data":{"app_id":7,"result":"success","time":"noon"}}`)
		})
	}
	cfg := s.Config()
	cfg.Now = func() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }
	var err error
	s.client, err = openapi.New(cfg, opts...)
	require.NoError(t, err)
	return s
}

func (s *service) crowd(t *testing.T) int {
	var wg sync.WaitGroup
	for range 50 {
		wg.Go(func() { assert.NoError(t, s.client.Do(t.Context(), exchange.Call{Path: "/thing"}, nil)) })
	}
	wg.Wait()
	return len(s.Seen(tokenRoute))
}

func TestManyCallersShareOneRenewal(t *testing.T) {
	s := setup(t)
	assert.Equal(t, 1, s.crowd(t))
	s.latest.Add(1)
	assert.Equal(t, 2, s.crowd(t), "after a revocation")
	s.ahead.Add(int64(3 * time.Hour))
	assert.Equal(t, 3, s.crowd(t), "after the clock jumps")
	s.ahead.Add(int64(114 * time.Minute))
	assert.Equal(t, 3, s.crowd(t))
	s.ahead.Add(int64(2 * time.Minute))
	assert.Equal(t, 4, s.crowd(t), "five minutes before the end")
}

func TestAFailedEarlyRenewalKeepsTheOldToken(t *testing.T) {
	s := setup(t)
	s.crowd(t)
	s.Reply(tokenRoute, `{"code":1,"msg":"no"}`)
	s.ahead.Add(int64(118 * time.Minute))
	token, err := s.client.Token(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "token-1", token)
	s.ahead.Add(int64(2 * time.Minute))
	_, err = s.client.Token(t.Context())
	assert.ErrorIs(t, err, exchange.ErrAuth)
}

func TestA401IsRenewedOnceAndNothingLeaks(t *testing.T) {
	s := setup(t)
	s.Reply(tokenRoute, `{"code":0,"data":{"token":"token-dead"}}`)
	err := s.client.Do(t.Context(), exchange.Call{Method: "POST", Path: "/thing"}, nil)
	assert.ErrorIs(t, err, exchange.ErrAuth)
	assert.Len(t, s.Seen("POST /thing"), 2)
	assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, s.client, s.client), "token-dead")
	for _, route := range []string{tokenRoute, "POST /thing"} {
		assert.NotContains(t, fmt.Sprint(s.Seen(route)), "mock-secret")
	}
}

func TestADeadTokenBehindAnUnknownCodeRepeatsOnlyAReadOrVerify(t *testing.T) {
	s := setup(t)
	s.refusal = http.StatusOK
	s.crowd(t)
	s.latest.Add(1)
	assert.NoError(t, s.client.Do(t.Context(), exchange.Call{Path: "/thing"}, nil))

	s.latest.Add(1)
	v, err := s.client.Verify(t.Context())
	require.NoError(t, err)
	assert.Equal(t, openapi.Verification{AppID: "7", Time: "noon"}, v)

	s.latest.Add(1)
	post := exchange.Call{Method: "POST", Path: "/thing"}
	assert.ErrorIs(t, s.client.Do(t.Context(), post, nil), exchange.ErrOutcomeUnknown)
	assert.Len(t, s.Seen("POST /thing"), 1)
	assert.NoError(t, s.client.Do(t.Context(), post, nil))
}

func TestTheClientSignsForAnyHTTPClient(t *testing.T) {
	s := setup(t)
	s.crowd(t)
	s.latest.Add(1)
	resp, err := (&http.Client{Transport: &auth.Transport{Signer: s.client}}).Get(s.URL + "/thing")
	require.NoError(t, err)
	defer resp.Body.Close()
	assert.Equal(t, http.StatusOK, resp.StatusCode)
	assert.Equal(t, "mock-key-0123", s.Last("GET /thing").Header.Get("X-App-Id"))
}

func TestOptionsFollowTheVendorsTable(t *testing.T) {
	s := setup(t, openapi.WithUserID(), openapi.WithQuotedTimestamp())
	s.crowd(t)
	assert.Regexp(t, `^{"user_id":"mock-key-0123","time_stamp":"\d{10}","signature":"[0-9a-f]{64}"}$`, s.Last(tokenRoute).Body)
}

func TestBadSetupsAndRepliesNameTheCause(t *testing.T) {
	_, err := openapi.New(exchange.Config{})
	assert.ErrorContains(t, err, "set BaseURL")
	c, err := openapi.New(exchange.Config{BaseURL: testkit.NewMock(t).URL})
	require.NoError(t, err)
	_, err = c.Verify(t.Context())
	assert.ErrorContains(t, err, "needs credentials")

	for body, want := range map[string]string{
		`{"token":"t"}`: "envelope", `<html>`: "HTML page", `{"code":0,"data":{}}`: "no token", `{"code":0,"data":{"token":"a\r\nb"}}`: "no token",
	} {
		s := setup(t)
		s.Reply(tokenRoute, body)
		_, err := s.client.Verify(t.Context())
		assert.ErrorIs(t, err, exchange.ErrBadResponse)
		assert.ErrorContains(t, err, want)
	}
	s := setup(t)
	s.Reply(verifyRoute, `{"code":0,"data":{"result":"fail"}}`)
	_, err = s.client.Verify(t.Context())
	assert.ErrorIs(t, err, exchange.ErrAuth)
}

func TestRecordedReplies(t *testing.T) {
	ctx := context.Background()
	fetch := func(method string, out any) func(*openapi.Client) (any, error) {
		return func(c *openapi.Client) (any, error) {
			return out, c.Do(ctx, exchange.Call{Method: method, Path: "/thing"}, out)
		}
	}
	type user struct {
		ID     string `json:"user_id"`
		Exists bool   `json:"is_user_exists"`
	}
	type order struct {
		ID    string `json:"entity_id"`
		Price int64  `json:"total_price"`
	}
	testkit.RunDecodings(t, "openapi", func(t *testing.T) (*openapi.Client, *testkit.Mock) {
		s := setup(t)
		return s.client, s.Mock
	}, []testkit.Decoding[*openapi.Client]{
		{Name: "token", Replies: map[string]string{tokenRoute: "@token"}, Want: `"example-token"`,
			Call: func(c *openapi.Client) (any, error) { return c.Token(ctx) }},
		{Name: "verify", Replies: map[string]string{verifyRoute: "@verify"}, Want: `{"app_id":"test-app-id","time":"2023-10-25T16:01:25.950224"}`,
			Call: func(c *openapi.Client) (any, error) { return c.Verify(ctx) }},
		{Name: "user", Replies: map[string]string{"POST /thing": "@user_create"}, Call: fetch("POST", new(user)),
			Want: `{"user_id":"5f9b0b1b-5b0b-4b1b-9b0b-1b5b0b4b1b9b","is_user_exists":false}`},
		{Name: "order", Replies: map[string]string{"GET /thing": "@order_fetch"}, Call: fetch("GET", new(order)),
			Want: `{"entity_id":"20240110-113333-463d557e06a6422d","total_price":2000000}`},
	})
}
