package driverkit_test

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/driverkit/drivertest"
	"github.com/bourse/bourse/exchange"
)

func limitedBy(limit driverkit.Limit) *driverkit.Endpoint {
	return &driverkit.Endpoint{Path: "/read", Limits: []driverkit.Limit{limit}}
}

func TestAMistakeInAnEndpointStopsOpen(t *testing.T) {
	for want, ep := range map[string]*driverkit.Endpoint{
		"is nil":                nil,
		`"v1/read" is not like`: {Path: "v1/read"},
		"go in Request.Query":   {Path: "/read?kind=spot"},
		"upper case":            {Method: "post", Path: "/write"},
		`Limit "no span"`:       limitedBy(driverkit.Limit{Name: "no span", Max: 10}),
		`Limit "no count"`:      limitedBy(driverkit.Limit{Name: "no count", Per: time.Second}),
		`Limit ""`:              limitedBy(driverkit.Limit{Max: 10, Per: time.Second}),
	} {
		p := provider()
		p.Endpoints = append(p.Endpoints, ep)
		_, err := driverkit.Connect(p, exchange.Config{})
		assert.ErrorIs(t, err, exchange.ErrInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

// spentConn has an exchange whose every reply says that 10 are used.
func spentConn(t *testing.T) *driverkit.Conn {
	c, err := driverkit.Connect(provider(), exchange.Config{
		HTTPClient: drivertest.Client(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("X-Ratelimit-Used", "10")
			_, _ = w.Write([]byte(success))
		})),
	})
	require.NoError(t, err)
	return c
}

func TestAUsageHeaderMaySpellItsNameAsTheVendorDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := spentConn(t)
		ep := limitedBy(driverkit.Limit{Name: "all", Max: 10, Per: time.Hour, Header: "X-RateLimit-USED"})
		require.NoError(t, driverkit.Send(t.Context(), c, ep, none))
		assert.ErrorIs(t, driverkit.Send(t.Context(), c, ep, none), exchange.ErrRateLimited)
	})
}

func TestARequestThatOverdrawsDoesNotWaitForTheSpare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := spentConn(t)
		ep := limitedBy(driverkit.Limit{Name: "all", Max: 10, Per: time.Hour, Spare: 4, Overdraws: true})
		ctx, stop := context.WithTimeout(t.Context(), time.Second)
		defer stop()
		for range 20 {
			require.NoError(t, driverkit.Send(ctx, c, ep, none))
		}
	})
}
