package driverkit_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func TestRawCallsAreCheckedBeforeTheyAreSent(t *testing.T) {
	m := testkit.NewMock(t)
	cfg, attempts := m.Config(), 0
	cfg.BaseURL += "/pre%20fix/"
	cfg.Observe = func(context.Context, exchange.Event) { attempts++ }
	p := provider()
	p.Route = func(call exchange.Call, _ *driverkit.Endpoint, _ *driverkit.Request) error {
		if call.Path == "/barred" {
			return errors.New("not here")
		}
		return nil
	}
	c, err := driverkit.Connect(p, cfg)
	require.NoError(t, err)
	for _, call := range []exchange.Call{
		{}, {Path: "v1"}, {Path: "https://other.invalid/"}, {Path: "//other.invalid/"}, {Path: "/a?b=1"}, {Path: "/a\r\nX: 1"},
		{Path: "/%zz"}, {Path: "/", Method: "GET /"}, {Path: "/", Body: make(chan int)},
		{Path: "/", Body: make([]byte, 1<<20+1)}, {Path: "/barred"},
	} {
		e := testkit.Failure(nil, c.Do(t.Context(), call, nil))
		assert.ErrorIs(t, e, exchange.ErrInvalid, call.Path)
		assert.True(t, e.NoEffect, call.Path)
	}
	assert.ErrorContains(t, c.Do(t.Context(), exchange.Call{Path: "/"}, 7), "pass a pointer")
	assert.Zero(t, attempts)

	const route = "POST /pre fix/a b/{c}"
	m.Reply(route, success)
	var n int
	require.NoError(t, c.Do(t.Context(), exchange.Call{Method: "post", Path: "/a b/{c}", Public: true}, &n))
	assert.Equal(t, 1, n)
	assert.Empty(t, m.Last(route).Header.Get("Signed-For"))
}

func TestARawCallDrawsOnTheDeclaredBudgets(t *testing.T) {
	m := testkit.NewMock(t)
	cfg, drawn := m.Config(), ""
	cfg.Observe = func(_ context.Context, e exchange.Event) { drawn = testkit.Draws(e.Costs) }
	c, err := driverkit.Connect(provider(), cfg)
	require.NoError(t, err)
	for path, want := range map[string]string{"/orders/42": "1 of 7 in 1s, urgent", "/orders/42/legs": "", "/orders": ""} {
		m.Reply("DELETE "+path, success)
		require.NoError(t, c.Do(t.Context(), exchange.Call{Method: "DELETE", Path: path}, nil))
		assert.Equal(t, want, drawn, path)
	}
}
