package sandbox_test

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const (
	lookup     = "GET /v1/order/pending?market=BTCUSDT"
	cancelAll  = "DELETE /v1/order/pending?market=BTCUSDT"
	balances   = "GET /v1/balance/info?x=1"
	withdrawal = "POST /v1/balance/coin/withdraw?coin_type=XRP&coin_address=rExample:0012345&actual_amount=25"
)

func placement(price string) string {
	return "POST /v1/order/limit?market=BTCUSDT&type=buy&amount=0.001&price=" + price
}

// client speaks raw HTTP, signs as CoinEx does, and never sends a request twice.
type client struct{ exchange.Config }

type answer struct {
	status, protocol int
	header           http.Header
}

func newClient(t testing.TB, s *sandbox.Server, provider string) *client {
	c := &client{s.Config(provider)}
	if c.HTTPClient == nil {
		c.HTTPClient = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
		t.Cleanup(c.HTTPClient.CloseIdleConnections)
	}
	return c
}

func (c *client) get(ctx context.Context, path string) (answer, string, error) {
	return c.send(ctx, "GET "+path+"?x=1")
}

func (c *client) send(ctx context.Context, line string) (answer, string, error) {
	method, target, _ := strings.Cut(line, " ")
	path, params, _ := strings.Cut(target, "?")
	pairs := append(strings.Split(params, "&"), "access_id="+c.Credentials.Key, fmt.Sprint("tonce=", c.Now().UnixMilli()))
	slices.Sort(pairs)
	query := strings.Join(pairs, "&")
	body := `{"` + strings.NewReplacer("=", `":"`, "&", `","`).Replace(query) + `"}`
	// A body that cannot be rewound keeps net/http from resending.
	req, err := http.NewRequestWithContext(ctx, method, c.BaseURL+path+"?"+query, io.MultiReader(strings.NewReader(body)))
	if err != nil {
		return answer{}, "", err
	}
	req.Header.Set("Authorization", fmt.Sprintf("%X", md5.Sum([]byte(query+"&secret_key="+c.Credentials.Secret))))
	resp, err := c.HTTPClient.Do(req)
	if err != nil {
		return answer{}, "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.ProtoMajor, resp.Header}, string(text), err
}

// outcome is CoinEx's code, or what came in its place.
func (c *client) outcome(ctx context.Context, line string) string {
	return classify(c.send(ctx, line))
}

func classify(resp answer, body string, err error) string {
	var reply struct{ Code json.Number }
	switch {
	case err != nil:
		return "no reply"
	case strings.HasPrefix(body, "<!DOCTYPE html>"):
		return fmt.Sprint("page ", resp.status)
	case json.Unmarshal([]byte(body), &reply) != nil:
		return fmt.Sprint("cut ", resp.status)
	}
	return reply.Code.String()
}

func (c *client) place(ctx context.Context, price string) string {
	return c.outcome(ctx, placement(price))
}

// placeAs is place with a client id, which the reply must echo. It gives one name to all of a proxy's refusals.
func (c *client) placeAs(ctx context.Context, price, id string) string {
	resp, body, err := c.send(ctx, placement(price)+"&client_id="+id)
	switch outcome := classify(resp, body, err); {
	case strings.HasPrefix(outcome, "page 4"):
		return "page 4xx"
	case outcome == "0" && !strings.Contains(body, `"client_id":"`+id+`"`):
		return "another's"
	default:
		return outcome
	}
}

// onBothProtocols also checks that the server logs nothing.
func onBothProtocols(t *testing.T, test func(*testing.T, *sandbox.Server, *sandbox.Exchange, *client)) {
	var logged bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	for _, protocol := range []int{1, 2} {
		t.Run(fmt.Sprint("HTTP", protocol), func(t *testing.T) {
			s := start(t, sandbox.Options{HTTP2: protocol == 2})
			resp, _, err := newClient(t, s, "bw").get(t.Context(), "/")
			require.NoError(t, err)
			require.Equal(t, protocol, resp.protocol)
			test(t, s, s.Exchange("coinex"), newClient(t, s, "coinex"))
		})
	}
	assert.Empty(t, logged.String())
}

// awaitArrival returns once a fault has hit a request.
func awaitArrival(x *sandbox.Exchange) {
	for x.Requests().Spoiled == 0 {
		runtime.Gosched()
	}
}

func TestEachFaultSpoilsOneOrder(t *testing.T) {
	for kind, want := range map[sandbox.FaultKind]struct {
		outcome       string
		atOnce, later int // orders in the ledger
	}{
		sandbox.DropRequest: {"no reply", 0, 0},
		sandbox.LateRequest: {"page 504", 0, 1},
		sandbox.DropReply:   {"no reply", 1, 1},
		sandbox.CutReply:    {"cut 200", 1, 1},
		sandbox.ErrorPage:   {"page 502", 1, 1},
		sandbox.LagLookups:  {"0", 1, 1},
		sandbox.RateLimit:   {"213", 0, 0},
		sandbox.ClockSkew:   {"227", 0, 0},
		sandbox.Down:        {"page 503", 0, 0},
		sandbox.ProxyPage:   {"page 429", 1, 1},
	} {
		t.Run(string(kind), func(t *testing.T) {
			onBothProtocols(t, func(t *testing.T, s *sandbox.Server, x *sandbox.Exchange, c *client) {
				require.NoError(t, x.Inject(sandbox.Fault{Kind: kind, Delay: 50 * time.Second}))
				assert.Equal(t, want.outcome, c.place(t.Context(), "50000"))
				s.Advance(25 * time.Second)
				assert.Len(t, x.Orders(), want.atOnce)
				s.Advance(30 * time.Second)
				assert.Len(t, x.Orders(), want.later)
				assert.Equal(t, "0", c.place(t.Context(), "50000"))
				assert.Equal(t, sandbox.Requests{Total: 2, Spoiled: 1}, x.Requests())
			})
		})
	}
}

func TestDelayedRequestIsAnsweredAfterItsDelay(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, _ *sandbox.Server, x *sandbox.Exchange, c *client) {
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.DelayRequest, Delay: time.Millisecond}))
		assert.Equal(t, "0", c.place(t.Context(), "50000"))
	})
}

func TestDelayedRequestOutlivesItsClientAndIsJudgedWhenItLands(t *testing.T) {
	for wait, orders := range map[time.Duration]int{30 * time.Second: 1, 2 * time.Minute: 0} {
		onBothProtocols(t, func(t *testing.T, s *sandbox.Server, x *sandbox.Exchange, c *client) {
			require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.DelayRequest, Delay: time.Hour}))
			ctx, leave := context.WithCancel(t.Context())
			go func() {
				awaitArrival(x)
				leave()
			}()
			assert.Equal(t, "no reply", c.place(ctx, "50000"))
			s.Advance(wait)
			assert.Empty(t, x.Orders())
			x.Heal()
			require.Len(t, x.Orders(), orders)
			for _, o := range x.Orders() {
				assert.Equal(t, noon.Add(wait), o.Created)
			}
		})
	}
}

func TestCloseReleasesDelayedRequestsAndLeavesNoGoroutine(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	onBothProtocols(t, func(t *testing.T, s *sandbox.Server, x *sandbox.Exchange, c *client) {
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.DelayRequest, Delay: time.Hour}))
		var caller sync.WaitGroup
		caller.Go(func() { c.place(t.Context(), "50000") })
		awaitArrival(x)
		require.NoError(t, s.Close())
		caller.Wait()
		assert.Len(t, x.Orders(), 1)
	})
}

func TestLagJoinsALostReplyAndEndsWithTheClock(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, s *sandbox.Server, x *sandbox.Exchange, c *client) {
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}))
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Lookups, Delay: time.Hour}))
		assert.Equal(t, "no reply", c.place(t.Context(), "50000"))
		for _, count := range []string{`"count":0`, `"count":1`} {
			_, body, err := c.send(t.Context(), lookup)
			require.NoError(t, err)
			assert.Contains(t, body, count)
			s.Advance(time.Hour)
		}
	})
}

func TestRateLimitCarriesRetryAfter(t *testing.T) {
	s := start(t, sandbox.Options{})
	for _, name := range s.Providers() {
		for delay, want := range map[time.Duration]string{0: "0", 1500 * time.Millisecond: "2", 2 * time.Minute: "120"} {
			require.NoError(t, s.Exchange(name).Inject(sandbox.Fault{Kind: sandbox.RateLimit, Delay: delay}))
			resp, _, err := newClient(t, s, name).get(t.Context(), "/nowhere")
			require.NoError(t, err)
			assert.Equal(t, want, resp.header.Get("Retry-After"), name)
		}
	}
}

func TestFaultsHitOnlyTheirTargets(t *testing.T) {
	const public = "GET /v1/market/list?x=1"
	place := placement("50000")
	all := []string{public, balances, lookup, place, cancelAll, withdrawal}
	s := start(t, sandbox.Options{})
	x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
	for fault, want := range map[sandbox.Fault][]string{
		{Kind: sandbox.Down, Times: -1}:                          all,
		{Kind: sandbox.Down, Times: 2}:                           all[:2],
		{Kind: sandbox.ClockSkew, Times: -1}:                     all[1:],
		{Kind: sandbox.Down, Times: -1, On: sandbox.Lookups}:     {lookup},
		{Kind: sandbox.Down, Times: -1, On: sandbox.Placements}:  {place},
		{Kind: sandbox.Down, Times: -1, On: sandbox.Cancels}:     {cancelAll},
		{Kind: sandbox.Down, Times: -1, On: sandbox.Withdrawals}: {withdrawal},
		{Kind: sandbox.Down, Times: -1, On: sandbox.Writes}:      {place, cancelAll, withdrawal},
	} {
		require.NoError(t, x.Inject(fault))
		hit := slices.DeleteFunc(slices.Clone(all), func(line string) bool { return c.outcome(t.Context(), line) == "0" })
		assert.Equal(t, want, hit, fault)
		x.Heal()
	}
}

func TestExpireTokenFitsAProviderWithTokens(t *testing.T) {
	x := start(t, sandbox.Options{}).Exchange("openapi")
	assert.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.ExpireToken}))
}

func TestRateLimitsAreOffUntilAskedFor(t *testing.T) {
	for enforced, want := range map[bool]int{false: 40, true: 30} {
		s := start(t, sandbox.Options{RateLimits: enforced})
		c := newClient(t, s, "coinex")
		for range 40 {
			c.place(t.Context(), "50000")
		}
		assert.Len(t, s.Exchange("coinex").Orders(), want)
	}
}

func TestChaosRepeatsWithItsSeed(t *testing.T) {
	run := func(seed uint64) (outcomes []string) {
		s := start(t, sandbox.Options{})
		s.Exchange("coinex").Chaos(seed, 0.5)
		c := newClient(t, s, "coinex")
		for range 40 {
			outcomes = append(outcomes, c.place(t.Context(), "50000"))
		}
		return outcomes
	}
	first := run(1)
	assert.Equal(t, first, run(1))
	assert.NotEqual(t, first, run(2))
}

func TestUnderChaosTheLedgerAgreesWithEveryOutcome(t *testing.T) {
	const callers, each = 64, 10
	onBothProtocols(t, func(t *testing.T, _ *sandbox.Server, x *sandbox.Exchange, c *client) {
		x.Chaos(7, 1.0/3)
		outcomes := make([]string, callers*each)
		var group sync.WaitGroup
		for caller := range callers {
			group.Go(func() {
				for n := caller * each; n < (caller+1)*each; n++ {
					price := []string{"50000", "61000"}[n%2]
					outcomes[n] = c.placeAs(t.Context(), price, fmt.Sprint(n))
				}
			})
		}
		group.Wait()
		x.Heal()

		placed := map[string]int{}
		for _, o := range x.Orders() {
			placed[o.ClientID]++
		}
		want := map[string][]int{
			"0": {1}, "cut 200": {1}, "page 502": {1}, "page 504": {1}, "no reply": {0, 1},
			"213": {0}, "227": {0}, "page 503": {0}, "another's": {0, 1}, "page 4xx": {1},
		}
		for n, outcome := range outcomes {
			assert.Contains(t, want[outcome], placed[fmt.Sprint(n)], outcome)
		}
		for outcome := range want {
			assert.Contains(t, outcomes, outcome)
		}
		assert.Equal(t, len(outcomes), x.Requests().Total)
		assert.InDelta(t, len(outcomes)/3, x.Requests().Spoiled, 50)
	})
}
