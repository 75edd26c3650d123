package driverkit_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// The tests' provider has the common envelope, and signs with a header that names the host.
var (
	read   = &driverkit.Endpoint{Op: "read", Path: "/read", Signed: true}
	write  = &driverkit.Endpoint{Op: "write", Method: "POST", Path: "/write", Signed: true}
	cancel = &driverkit.Endpoint{
		Op: "cancel", Method: "DELETE", Path: "/orders/{id}", Signed: true, Urgent: true,
		Limits: []driverkit.Limit{{Name: "cancels", Max: 7, Per: time.Second}},
	}
	none driverkit.Request
)

const success = `{"code":0,"data":1}`

func refusal(code, message string) string { return fmt.Sprintf(`{"code":%q,"msg":%q}`, code, message) }

func provider() driverkit.Provider {
	return driverkit.Provider{
		Name:      "test",
		Sites:     []driverkit.Site{{Hosts: []string{"https://live.invalid"}}},
		Endpoints: []*driverkit.Endpoint{read, write, cancel},
		NewSigner: func(c auth.Credentials) (auth.Signer, error) {
			return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
				r.SetHeader("Signed-For", r.Host)
				return nil
			}), driverkit.CheckCredentials(c)
		},
		Codes: &driverkit.Codes{Table: `
			bad      | invalid            | none
			bad      | insufficient_funds | none | Too Little | add funds
			fast     | rate_limited       | none
			absent   | not_found          | none absent
			archived | not_found          | none
			slow     | unavailable        | doubt timeout
			HTTP 403 | rate_limited       | none wait=5m | firewall
		`},
		Unwrap: func(r driverkit.Reply) ([]byte, *exchange.Error) {
			env, err := r.Envelope()
			switch {
			case err != nil:
				return nil, err
			case env.Code == "0":
				return r.Success(env.Data)
			}
			return env.Data, r.Refusal(env.Code, env.Message)
		},
	}
}

func connect(t *testing.T) (*driverkit.Conn, *testkit.Mock) {
	m := testkit.NewMock(t)
	c, err := driverkit.Connect(provider(), m.Config())
	require.NoError(t, err)
	return c, m
}

func placement() exchange.Placement {
	return exchange.Placement{NotBefore: time.Now(), Deadline: time.Now().Add(time.Hour)}
}

func TestABarePageIsDoubtAndNothingIsSentAgain(t *testing.T) {
	for _, status := range []int{401, 403, 404, 405, 407, 413, 418, 429, 451, 502} {
		for _, page := range []string{"<html><title>No</title></html>", "", `{"code":"unlisted","message":"a proxy's"}`} {
			c, m := connect(t)
			m.Fail("POST /write", status, page)
			_, err := driverkit.Place[int](t.Context(), c, write, placement(), none)
			assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown, status)
			assert.Len(t, m.Seen("POST /write"), 1, status)
		}
	}
}

func TestTheGatewaysOwnPageIsARefusal(t *testing.T) {
	c, m := connect(t)
	m.Fail("POST /write", http.StatusForbidden, "<html>Blocked by our FIREWALL</html>")
	e := testkit.Failure(driverkit.Call[int](t.Context(), c, write, none))
	assert.ErrorIs(t, e, exchange.ErrRateLimited)
	assert.Equal(t, []any{true, 5 * time.Minute, 1}, []any{e.NoEffect, e.RetryAfter, len(m.Seen("POST /write"))})
}

func TestACodeOnAWrite(t *testing.T) {
	for _, tc := range []struct {
		status        int
		code, message string
		want          error
	}{
		{400, "bad", "no", exchange.ErrInvalid},
		{200, "bad", "far too little", exchange.ErrInsufficientFunds},
		{500, "bad", "no", exchange.ErrOutcomeUnknown},
		{400, "new", "no", exchange.ErrOutcomeUnknown},
		{200, "slow", "no", exchange.ErrOutcomeUnknown},
	} {
		c, m := connect(t)
		m.Fail("POST /write", tc.status, refusal(tc.code, tc.message))
		alone := testkit.Failure(driverkit.Call[int](t.Context(), c, write, none))
		assert.ErrorIs(t, alone, tc.want, tc)
		assert.Equal(t, !errors.Is(tc.want, exchange.ErrOutcomeUnknown), alone.NoEffect, tc)
		assert.Equal(t, tc.code == "slow", alone.TimedOut, tc)
		if tc.status == 200 {
			assert.Equal(t, alone, c.RowError(write, tc.code, tc.message), "a batch's row is judged alike")
		}
	}
}

func TestARowsErrorIsRedacted(t *testing.T) {
	c, m := connect(t)
	assert.EqualError(t, c.RowError(write, "bad", "too little for "+m.Config().Credentials.Secret),
		"test: write: insufficient funds: add funds: too little for [redacted] (code bad)")
}

func TestOnlyAWriteHasNoEffect(t *testing.T) {
	c, m := connect(t)
	m.Reply("GET /read", refusal("bad", "no"))
	_, err := driverkit.Call[int](t.Context(), c, read, none)
	assert.ErrorIs(t, err, exchange.ErrInvalid)
	assert.False(t, testkit.Failure(nil, err).NoEffect)

	marked := testkit.Failure(nil, driverkit.Unsent(fmt.Errorf("read the fee: %w", err)))
	assert.Equal(t, []any{true, "read the fee: no"}, []any{marked.NoEffect, marked.Message})
	assert.False(t, testkit.Failure(nil, err).NoEffect, "the original may be shared")
	assert.NoError(t, driverkit.Unsent(nil))
}

func TestALookupsCodeDoesNotAnswerANewOrder(t *testing.T) {
	c, m := connect(t)
	m.Reply("POST /write", refusal("absent", "no such order"))
	p := placement()
	assert.ErrorIs(t, testkit.Failure(driverkit.Place[int](t.Context(), c, write, p, none)), exchange.ErrOutcomeUnknown)
	p.Replaces = "7"
	assert.ErrorIs(t, testkit.Failure(driverkit.Place[int](t.Context(), c, write, p, none)), exchange.ErrNotFound)
}

func TestPlaceKeepsToTheDeadlineAndToWrites(t *testing.T) {
	c, m := connect(t)
	late := exchange.Placement{NotBefore: time.Now().Add(-time.Minute), Deadline: time.Now().Add(-time.Second)}
	assert.ErrorIs(t, testkit.Failure(driverkit.Place[int](t.Context(), c, write, late, none)), exchange.ErrStale)
	assert.ErrorContains(t, testkit.Failure(driverkit.Place[int](t.Context(), c, read, placement(), none)), "must write")
	assert.Empty(t, m.Seen("POST /write"))
	assert.Empty(t, m.Seen("GET /read"))
}

func TestOnlyAMarkedCodeProvesAbsence(t *testing.T) {
	for _, tc := range []struct {
		status int
		body   string
		absent bool
	}{
		{400, refusal("absent", ""), true},
		{400, refusal("archived", ""), false},
		{404, refusal("unlisted", ""), false},
		{404, "not found", false},
		{500, refusal("absent", ""), false},
	} {
		c, m := connect(t)
		m.Handle("GET /read", func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Retry-After", "60") // too long to sit out
			testkit.Refusal{Status: tc.status, Body: tc.body}.Serve(w, r)
		})
		_, err := driverkit.Find[int](t.Context(), c, read, none)
		require.Error(t, err)
		assert.Equal(t, tc.absent, errors.Is(err, exchange.ErrNotFound), tc)
	}
}

func TestDataThatComesWithAnErrorReachesTheCaller(t *testing.T) {
	type half struct{ Filled string }
	c, m := connect(t)
	m.Fail("POST /write", http.StatusConflict, `{"code":"half","data":{"filled":"0.137"}}`)
	got, err := driverkit.Call[half](t.Context(), c, write, none)
	assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.Equal(t, half{"0.137"}, got)

	var out half
	assert.ErrorIs(t, c.Do(t.Context(), exchange.Call{Method: "POST", Path: "/write"}, &out), exchange.ErrOutcomeUnknown)
	assert.Equal(t, half{"0.137"}, out)
}

func TestNothingOfAFailedAttemptStaysInTheResult(t *testing.T) {
	c, m := connect(t)
	m.Reply("GET /read", `{"code":"slow","data":{"old":1}}`, `{"code":0,"data":{"new":2}}`, `{"code":0,"data":{"a":1,"b":"x"}}`)
	got, err := driverkit.Call[map[string]int](t.Context(), c, read, none)
	require.NoError(t, err)
	assert.Equal(t, map[string]int{"new": 2}, got)

	got, err = driverkit.Call[map[string]int](t.Context(), c, read, none)
	assert.ErrorIs(t, err, exchange.ErrBadResponse)
	assert.Nil(t, got)
}

func TestAnotherRequestsReplyIsDoubt(t *testing.T) {
	req := driverkit.Request{Check: func(payload []byte) error {
		if string(payload) != "2" {
			return errors.New("not ours")
		}
		return nil
	}}
	c, m := connect(t)
	m.Reply("POST /write", success, success, `{"code":0,"data":2}`)
	assert.ErrorIs(t, driverkit.Send(t.Context(), c, write, req), exchange.ErrOutcomeUnknown)

	repeatable := &driverkit.Endpoint{Method: "POST", Path: "/write", Repeatable: true}
	assert.NoError(t, driverkit.Send(t.Context(), c, repeatable, req))
	assert.Len(t, m.Seen("POST /write"), 3)
}

func TestPathValuesStayInTheirPlace(t *testing.T) {
	c, m := connect(t)
	var path string
	m.Handle("DELETE /orders/a/{b}?", func(w http.ResponseWriter, r *http.Request) {
		path = r.URL.EscapedPath()
		fmt.Fprint(w, success)
	})
	require.NoError(t, driverkit.Send(t.Context(), c, cancel, driverkit.Request{PathValues: []string{"a/{b}?"}}))
	assert.Equal(t, "/orders/a%2F%7Bb%7D%3F", path)
	assert.Equal(t, m.URL, "http://"+m.Last("DELETE /orders/a/{b}?").Header.Get("Signed-For"))

	for _, values := range [][]string{nil, {""}, {".."}, {"1", "2"}} {
		e := testkit.Failure(nil, driverkit.Send(t.Context(), c, cancel, driverkit.Request{PathValues: values}))
		assert.ErrorIs(t, e, exchange.ErrInvalid)
		assert.Equal(t, []any{true, 0}, []any{e.NoEffect, e.Status})
	}
}

func TestAWriteIsNeverChunked(t *testing.T) {
	for _, tc := range []struct{ method, body, length string }{{"POST", "", "0"}, {"POST", "a=1", "3"}, {"DELETE", "", ""}} {
		c, m := connect(t)
		m.Handle(tc.method+" /any", func(w http.ResponseWriter, r *http.Request) {
			assert.Empty(t, r.TransferEncoding, tc)
			assert.Equal(t, tc.length, r.Header.Get("Content-Length"), tc)
			fmt.Fprint(w, success)
		})
		ep := &driverkit.Endpoint{Method: tc.method, Path: "/any"}
		require.NoError(t, driverkit.Send(t.Context(), c, ep, driverkit.Request{Body: []byte(tc.body), ContentType: driverkit.Form}))
	}
}
