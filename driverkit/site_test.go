package driverkit_test

import (
	"context"
	"errors"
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

func withSites() driverkit.Provider {
	site := func(name string, testnet bool) driverkit.Site {
		return driverkit.Site{
			Name: name, Testnet: testnet, Hosts: []string{"https://" + name + ".invalid"}, Streams: []string{"wss://" + name + ".invalid:9"},
		}
	}
	p := provider()
	p.Sites = []driverkit.Site{site("live", false), site("us", false), site("test", true), site("demo", true)}
	p.Sites[2].Header, p.Sites[2].Lacks = http.Header{"x-play": {"1"}}, driverkit.Funding()
	return p
}

func TestWhichSiteAConfigMeans(t *testing.T) {
	for want, cfg := range map[[3]string]exchange.Config{
		{"live", "https://live.invalid", "wss://live.invalid:9"}:  {},
		{"test", "https://test.invalid", "wss://test.invalid:9"}:  {Testnet: true},
		{"us", "https://US.invalid/", "wss://us.invalid:9"}:       {BaseURL: "https://US.invalid/"},
		{"demo", "https://demo.invalid", "wss://demo.invalid:9"}:  {BaseURL: "https://demo.invalid", Testnet: true},
		{"test", "https://test.invalid/", "wss://test.invalid:9"}: {BaseURL: "https://test.invalid/"},
		{"live", "https://proxy.invalid", "wss://proxy.invalid"}:  {BaseURL: "https://proxy.invalid"},
		{"test", "http://127.0.0.1:1/x/", "ws://127.0.0.1:1/x"}:   {BaseURL: "http://127.0.0.1:1/x/", Testnet: true},
		{"live", "https://live.invalid", "wss://own.invalid"}:     {StreamURL: "wss://own.invalid/"},
	} {
		site, err := withSites().Site(cfg)
		require.NoError(t, err)
		assert.Equal(t, want, [3]string{site.Name, site.Hosts[0], site.Streams[0]})
	}
}

func TestAConfigThatWouldMisleadIsRefused(t *testing.T) {
	keys := auth.Credentials{Key: "key", Secret: "secret"}
	for want, cfg := range map[string]exchange.Config{
		"a site with real money":       {Testnet: true, BaseURL: "https://us.invalid"},
		"does not begin with wss://":   {StreamURL: "own.invalid"},
		"has a user":                   {StreamURL: "wss://me:hidden@own.invalid"},
		"would expose the login":       {StreamURL: "ws://own.invalid", Credentials: keys},
		"does not begin with https://": {BaseURL: "api.example.com"},
		"is not a URL":                 {BaseURL: "https://a b"},
		"has no host":                  {BaseURL: "https://"},
		"the base URL has a user":      {BaseURL: "https://me:hidden@example.com"},
		"ends in an API version":       {BaseURL: "https://example.com/api/v3/"},
		"plain HTTP":                   {BaseURL: "http://example.com", Credentials: keys},
		"Timeout is negative":          {Timeout: -1},
		"no Secret":                    {Credentials: auth.Credentials{Key: "hidden"}},
		"no Key":                       {Credentials: auth.Credentials{Secret: "hidden"}},
		"line ending":                  {Credentials: auth.Credentials{Key: "hidden\r\nX-Evil: 1", Secret: "s"}},
	} {
		e := testkit.Failure(driverkit.Connect(withSites(), cfg))
		assert.ErrorContains(t, e, want)
		assert.NotContains(t, e.Error(), "hidden")
	}
	_, err := driverkit.Connect(provider(), exchange.Config{Testnet: true, BaseURL: "https://proxy.invalid"})
	assert.ErrorIs(t, err, errors.ErrUnsupported)
}

func TestATestnetHasItsHeaderAndItsGaps(t *testing.T) {
	m := testkit.NewMock(t)
	m.Reply("GET /read", success)
	for testnet, header := range map[bool]string{false: "", true: "1"} {
		cfg := m.Config()
		cfg.Testnet = testnet
		c, err := driverkit.Connect(withSites(), cfg)
		require.NoError(t, err)
		require.NoError(t, driverkit.Send(t.Context(), c, read, none))
		assert.Equal(t, header, m.Last("GET /read").Header.Get("X-Play"))
		assert.Equal(t, testnet, len(c.Info().Lacks) > 0)
	}
}

// declared is a driver of which only the declaration is used.
type declared struct {
	exchange.Driver
	info exchange.Info
}

func (d declared) Info() exchange.Info { return d.info }

func TestOpenRefusesAProofOfAbsenceThatIsNotBacked(t *testing.T) {
	clock := func(context.Context, *driverkit.Conn) (time.Time, error) { return time.Now(), nil }
	open := func(p driverkit.Provider) error {
		_, err := driverkit.Open(p, exchange.Config{}, func(c *driverkit.Conn) exchange.Driver { return declared{info: c.Info()} })
		return err
	}
	p := provider()
	p.Info.Recovery.Margin = time.Minute
	assert.ErrorContains(t, open(p), "needs Recovery.Forgets")
	p.Info.Recovery.Forgets = driverkit.Forever
	assert.ErrorContains(t, open(p), "needs Provider.Clock")
	p.Clock = clock
	assert.NoError(t, open(p))

	_, err := driverkit.Open(p, exchange.Config{}, func(*driverkit.Conn) exchange.Driver {
		return declared{info: exchange.Info{Name: "test"}}
	})
	assert.ErrorContains(t, err, "Conn.Info", "an Info of its own would lose the site's gaps")
}

func TestASignerOfUnfitCredentialsSaysWhy(t *testing.T) {
	err := provider().Signer(auth.Credentials{Key: "key"}).Sign(t.Context(), new(auth.Request))
	assert.ErrorIs(t, err, exchange.ErrAuth)
	assert.ErrorContains(t, err, "no Secret")
}
