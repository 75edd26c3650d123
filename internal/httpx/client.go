// Package httpx is the one transport under every provider. For each attempt it waits for the limiter, stamps the time,
// signs the very bytes that it sends, reads a bounded reply and classifies the result; one function then decides
// whether to try again.
package httpx

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Provider is what sets one provider's HTTP apart from another's.
type Provider struct {
	Name string
	// Hosts are the base URLs that Endpoint.Host counts into.
	Hosts []string
	// Serial says that signed calls are signed and sent one at a time.
	Serial bool
	// SkewIsAuth says that a stale timestamp is refused just as a bad key is.
	SkewIsAuth bool
	// StaleNonce is the code, if any, with which a nonce is refused. See nonce.go.
	StaleNonce string
	// OneBan says that a ban from one host pauses them all.
	OneBan bool
	// Header is sent with every request.
	Header http.Header
	// NewSigner is called only if there are credentials and no Config.Signer. Its error must hold no secret.
	NewSigner func(auth.Credentials) (auth.Signer, error)
	// Account names the account in its rate limits. Empty: Credentials.Key.
	Account string
	// Open takes the payload out of a reply's envelope, at any HTTP status, or says what went wrong.
	Open func(Reply) (payload []byte, err *exchange.Error)
	// Clock reads the provider's time. Nil: only the Date header of a refusal tells it.
	Clock func(context.Context, *Client) (time.Time, error)
}

// Client sends one provider's requests. It is safe for concurrent use.
type Client struct {
	provider  Provider
	hosts     []host
	signer    auth.Signer
	secrets   func() []string // a closure, which fmt cannot see into
	transport http.RoundTripper
	jar       http.CookieJar
	timeout   time.Duration
	limits    limits
	clock     clock
	strikes   strikes
	log       *slog.Logger
	observe   func(context.Context, exchange.Event)
}

type host struct {
	url    url.URL
	prefix string // the base URL's own path, escaped
	pause  string // the bucket that a ban pauses
}

// New checks cfg. It does no I/O and starts no goroutine.
func New(p Provider, cfg exchange.Config) (*Client, error) {
	c := &Client{
		provider: p, signer: cfg.Signer, timeout: cmp.Or(cfg.Timeout, 30*time.Second),
		log: cfg.Logger, observe: cfg.Observe,
	}
	if c.timeout < 0 {
		return nil, configError(p.Name, exchange.ErrInvalid, "Timeout is negative: use 0 for the default")
	}
	creds := cfg.Credentials
	c.secrets = func() []string { return []string{creds.Secret, creds.Passphrase, creds.Key} }
	if c.signer == nil && creds != (auth.Credentials{}) && p.NewSigner != nil {
		var err error
		if c.signer, err = p.NewSigner(creds); err != nil {
			return nil, configError(p.Name, exchange.ErrAuth, "%v", err)
		}
	}
	if c.clock.local = cfg.Now; cfg.Now == nil {
		c.clock.local = time.Now
	}

	realm := p.Name
	if cfg.Testnet {
		realm += "-testnet"
	}
	account := sha256.Sum256([]byte(cmp.Or(p.Account, creds.Key)))
	c.provider.Account = ""
	c.limits.init(cfg, realm+":ip:", realm+":"+hex.EncodeToString(account[:8])+":")
	for i, base := range p.Hosts {
		u, err := parseBaseURL(p.Name, base, cfg)
		if err != nil {
			return nil, err
		}
		if p.OneBan {
			i = 0
		}
		c.hosts = append(c.hosts, host{
			url: url.URL{Scheme: u.Scheme, Host: u.Host}, prefix: strings.TrimRight(u.EscapedPath(), "/"),
			pause: fmt.Sprintf("%shost%d", c.limits.byIP, i),
		})
	}

	// The transport is called directly. That follows no redirect, and makes no *url.Error with the signed query in it.
	if h := cfg.HTTPClient; h != nil {
		c.transport, c.jar = cmp.Or(h.Transport, http.DefaultTransport), h.Jar
		if h.Timeout > 0 && (cfg.Timeout == 0 || h.Timeout < c.timeout) {
			c.timeout = h.Timeout
		}
	} else {
		c.transport = newTransport()
	}
	return c, nil
}

// configError is a constructor's refusal.
func configError(provider string, kind error, format string, args ...any) error {
	e := Refuse(kind, format, args...)
	e.Provider, e.Op = provider, "new"
	return e
}

var apiVersion = regexp.MustCompile(`/v[0-9]+/*$`)

func parseBaseURL(provider, base string, cfg exchange.Config) (*url.URL, error) {
	if base == "" {
		return nil, configError(provider, exchange.ErrInvalid, `this provider has no default host: set BaseURL to "https://host"`)
	}

	// The text is not repeated in the error, as it may hold a password.
	u, err := url.Parse(base)
	var fault string
	switch {
	case err != nil:
		fault = "is not a URL"
	case u.Scheme != "https" && u.Scheme != "http":
		fault = "does not begin with https://"
	case u.Hostname() == "":
		fault = "has no host"
	case u.User != nil || strings.ContainsAny(base, "?#"):
		fault = "has a user, a query or a fragment"
	case apiVersion.MatchString(u.Path):
		fault = "ends in an API version, which each call adds"
	case u.Scheme == "http" && ExposesKeys(u.Hostname(), cfg):
		fault = "is plain HTTP, which would expose signed requests"
	default:
		return u, nil
	}
	return nil, configError(provider, exchange.ErrInvalid, `the base URL %s: set BaseURL to "https://host"`, fault)
}

// ExposesKeys reports whether a connection to the host, if not encrypted, would carry credentials over a network. A
// user's own HTTPClient may lead through a tunnel, and is trusted.
func ExposesKeys(hostname string, cfg exchange.Config) bool {
	hasKeys := cfg.Signer != nil || cfg.Credentials != auth.Credentials{}
	return hasKeys && cfg.HTTPClient == nil && !loopback(hostname)
}

func loopback(hostname string) bool {
	ip, err := netip.ParseAddr(hostname)
	return (err == nil && ip.IsLoopback()) || strings.EqualFold(hostname, "localhost")
}

func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: 10 * time.Second, KeepAlive: 30 * time.Second}).DialContext,
		TLSHandshakeTimeout:    10 * time.Second,
		ForceAttemptHTTP2:      true,
		MaxIdleConnsPerHost:    256,              // the default of 2 would have concurrent callers reconnect all the time
		IdleConnTimeout:        50 * time.Second, // under the minute after which many proxies hang up
		MaxResponseHeaderBytes: 256 << 10,
		// Without pings, one dead HTTP/2 connection would swallow every request until the kernel gave up on it.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 15 * time.Second, PingTimeout: 10 * time.Second},
	}
}
