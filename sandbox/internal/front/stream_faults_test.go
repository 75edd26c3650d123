package front_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachStreamFault(t *testing.T) {
	for _, tc := range []struct {
		fault         front.Fault
		atOnce, later string // the frames for the balances 1, 2 and 3, and those of the next two minutes
		closed        int
	}{
		{front.Fault{Kind: front.DropFrame}, "2 3", "", 0},
		{front.Fault{Kind: front.DropFrame, On: front.Books}, "1 2 3", "", 0},
		{front.Fault{Kind: front.RepeatFrame, Times: 2}, "1 1 2 2 3", "", 0},
		{front.Fault{Kind: front.RepeatFrame, Delay: time.Minute}, "1 2 3", "1", 0},
		{front.Fault{Kind: front.ReorderFrames, Times: -1}, "2 1", "3", 0},
		{front.Fault{Kind: front.Stall, Delay: time.Minute}, "", "1 2 3", 0},
		{front.Fault{Kind: front.DeadLink}, "", "", 0},
		{front.Fault{Kind: front.CutLink}, "", "", fronttest.Cut},
		{front.Fault{Kind: front.CutLink, On: front.Fills}, "1 2 3", "", 0},
		{front.Fault{Kind: front.EndSubscription}, "", "", 0},
		{front.Fault{Kind: front.Shutdown}, "closing in 1m0s 1 2 3", "", 1001},
	} {
		// A fault of the link that finds no connection open must wait for one, and do the same to it.
		for _, early := range []bool{false, true} {
			t.Run(fmt.Sprint(tc.fault, early), func(t *testing.T) {
				withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
					if early {
						require.NoError(t, site.Inject(tc.fault))
					}
					c := fronttest.Dial(t, site, "/ws?topic=balance")
					if !early {
						require.NoError(t, site.Inject(tc.fault))
					}
					setBalances(t, site, 1, 2, 3)
					assert.Equal(t, tc.atOnce, strings.Join(c.Frames(), " "))
					time.Sleep(2 * time.Minute)
					assert.Equal(t, tc.later, strings.Join(c.Frames(), " "))
					assert.Equal(t, tc.closed, c.Closed())
				})
			})
		}
	}
}

func TestADeadLinkAnswersNothingUntilHealCutsIt(t *testing.T) {
	withToy(t, front.Socket{Idle: time.Second}, func(t *testing.T, site *front.Site) {
		c := fronttest.Dial(t, site, "/ws")
		require.NoError(t, site.Inject(front.Fault{Kind: front.DeadLink}))
		assert.Empty(t, c.Ask("ping"))
		time.Sleep(time.Hour)
		assert.Zero(t, c.Closed())
		site.Heal()
		assert.Equal(t, fronttest.Cut, c.Closed())
	})
}

func TestAnEndedSubscriptionSparesTheOthersAndCanBeRenewed(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		c := fronttest.Dial(t, site, "/ws?topic=balance")
		c.Ask("sub book")
		require.NoError(t, site.Inject(front.Fault{Kind: front.EndSubscription, On: front.Books}))
		require.NoError(t, site.Engine.SetBook("BTC/USDT", nil, nil))
		setBalances(t, site, 1)
		assert.Equal(t, []string{"1"}, c.Frames())
		assert.Equal(t, []string{"subscribed true", "snapshot"}, c.Ask("sub book"))
	})
}

func TestFaultsOnTheWayBack(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		require.NoError(t, errors.Join(
			site.Inject(front.Fault{Kind: front.RefuseConnection}), site.Inject(front.Fault{Kind: front.FailLogin}),
			site.Inject(front.Fault{Kind: front.SlowLogin, Delay: time.Minute}),
		))
		assert.Equal(t, http.StatusOK, fronttest.Send(site, "GET", "/ok", "", nil).Code)
		_, status := fronttest.Connect(t, site, "/ws")
		assert.Equal(t, http.StatusServiceUnavailable, status)

		c := fronttest.Dial(t, site, "/ws")
		assert.Equal(t, []string{"in false"}, c.Ask("login"))
		assert.Empty(t, c.Ask("login"))
		assert.Equal(t, []string{"ping"}, c.Ask("ping"))
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"in true"}, c.Frames())
		assert.Equal(t, 3, site.Sockets().Spoiled)
	})
}

func TestFaultsThatFitNoStreamAreRefused(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		for _, f := range []front.Fault{
			{Kind: front.DropFrame, On: front.Withdrawals}, {Kind: front.FailLogin, On: front.Books},
			{Kind: front.Down, On: front.Streams},
		} {
			assert.ErrorIs(t, site.Inject(f), errors.ErrUnsupported, f)
		}
		assert.ErrorContains(t, site.Inject(front.Fault{Kind: front.Stall}), "needs a Delay")
	})
}

// status is that of a request, or zero if its connection was killed.
func status(site *front.Site) (code int) {
	defer func() { _ = recover() }()
	w := httptest.NewRecorder()
	site.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/ok", nil))
	return w.Code
}

func TestFramesDoNotChangeWhichRequestsChaosSpoils(t *testing.T) {
	var statuses [2][]int
	for run, frames := range []int64{0, 10} {
		withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
			c := fronttest.Dial(t, site, "/ws?topic=balance")
			site.Chaos(3, 0.5)
			for range 40 {
				for n := range frames {
					setBalances(t, site, n)
				}
				c.Frames()
				statuses[run] = append(statuses[run], status(site))
			}
			assert.Equal(t, frames > 0, site.Sockets().Spoiled > 0)
		})
	}
	assert.Equal(t, statuses[0], statuses[1])
	assert.Contains(t, statuses[0], http.StatusServiceUnavailable)
}

func TestChaosNeverImitatesAProvidersOwnPage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := toy(front.Socket{})
		p.OwnPages = []int{http.StatusForbidden}
		site := fronttest.LiveSite(t, p, false)
		assert.ErrorIs(t, site.Inject(front.Fault{Kind: front.ProxyPage, Status: 403}), errors.ErrUnsupported)

		site.Chaos(1, 1)
		seen := map[int]bool{}
		for range 500 {
			seen[status(site)] = true
		}
		assert.Equal(t, []int{0, 200, 401, 404, 413, 418, 429, 451, 502, 503, 504}, slices.Sorted(maps.Keys(seen)))
	})
}

func TestChaosDealsEveryStreamFault(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		seen := map[string]bool{}
		for seed := range uint64(60) {
			c := fronttest.Dial(t, site, "/ws?topic=balance")
			site.Chaos(seed, 1)
			seen["login"] = len(c.Ask("login")) == 0 || seen["login"]
			_, code := fronttest.Connect(t, site, "/ws")
			seen["refused"] = code == http.StatusServiceUnavailable || seen["refused"]
			for n := range int64(100) {
				setBalances(t, site, n)
			}
			atOnce := len(c.Frames())
			time.Sleep(3 * time.Second)
			switch later := len(c.Frames()); {
			case c.Closed() != 0:
				seen[fmt.Sprint("closed ", c.Closed())] = true
			case site.Sockets().Open == 0:
				seen["dead"] = true
			case site.Sockets().Subscriptions == 0:
				seen["unsubscribed"] = true
			case later > 20:
				seen["stalled"] = true
			case atOnce < 100:
				seen["dropped"] = true
			}
			site.Heal()
			require.NoError(t, site.Inject(front.Fault{Kind: front.CutLink}))
			site.Heal()
			c.Closed()
		}
		for _, want := range []string{
			"login", "refused", "closed -1", "closed 1001", "dead", "unsubscribed", "stalled", "dropped",
		} {
			assert.True(t, seen[want], want)
		}
	})
}
