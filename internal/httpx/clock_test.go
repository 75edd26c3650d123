package httpx

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
)

func TestAJumpIsNotAdoptedWhileTheProvidersClockIsUnreadable(t *testing.T) {
	dated := func(r *http.Request) (*http.Response, error) {
		return reply(503, "", "Date", time.Now().UTC().Format(http.TimeFormat))(r)
	}
	for name, tc := range map[string]struct {
		readBefore bool
		outage     step
	}{
		"by the last reading":            {readBefore: true, outage: reply(503, "")},
		"by the Date header":             {readBefore: true, outage: dated},
		"by the Date, with no reading":   {outage: dated},
		"by the last reading, with none": {readBefore: true, outage: fail(http.ErrHandlerTimeout)},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var off time.Duration
				c, s := scripted(t, exchange.Config{Now: func() time.Time { return time.Now().Add(off) }}, tc.outage)
				if tc.readBefore {
					s.clock = time.Now
					c.Now(t.Context())
				}
				c.provider.Clock = func(ctx context.Context, c *Client) (time.Time, error) {
					return time.Time{}, c.Do(ctx, limited("GET"), Request{}, nil)
				}
				for _, off = range []time.Duration{3 * time.Hour, 3 * time.Hour, -3 * time.Hour} {
					behind := time.Until(c.Now(t.Context()))
					assert.True(t, behind <= 0 && behind > -2*time.Second, "off by %v", behind)
					time.Sleep(2 * time.Minute)
				}
			})
		})
	}
}
