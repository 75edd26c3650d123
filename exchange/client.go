package exchange

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

// Client is one account on one exchange. It is safe for concurrent use, and needs no closing.
type Client struct {
	driver   Driver
	relay    *Client // that of a RelayDriver
	info     Info
	account  string // a hash
	now      func() time.Time
	log      *slog.Logger
	settle   time.Duration
	markets  marketCache
	claims   claims
	turns    turns
	streams  streamHub
	margin   time.Duration // from an order's deadline to the proof of its absence
	delisted sync.Map      // of ID to *Market, for those that only account-wide lists have shown
}

// New wraps a driver in a Client. It is for the authors of drivers; others use bourse.Open or a provider's New.
// Of cfg it uses Credentials.Key, whether there is a Signer, Logger, Now, Settle and Margin. The other fields are the
// driver's to act on: see Info.Honors. It does no I/O.
func New(d Driver, cfg Config) (*Client, error) {
	if d == nil {
		return nil, refusef(ErrInvalid, "exchange.New needs a Driver")
	}
	info := d.Info()
	if info.Name == "" {
		return nil, refusef(ErrInvalid, "the driver's Info has no Name")
	}
	if err := checkHonored(info, cfg); err != nil {
		return nil, err
	}
	account := sha256.Sum256([]byte("bourse account\x00" + info.Name + "\x00" + cmp.Or(info.Account, cfg.Credentials.Key)))
	if cfg.Signer != nil && info.Account == "" && cfg.Credentials.Key == "" {
		// Nothing tells this account from another, where any order is absent.
		info.Lacks = append(slices.Clone(info.Lacks), FeatureNotPlaced)
	}
	if cfg.Margin < 0 {
		info.Lacks = append(slices.Clone(info.Lacks), FeatureNotPlaced)
	}
	info.Account = ""
	info.Features = features(d, info)
	info.Recovery.Tolerance = cmp.Or(info.Recovery.Tolerance, time.Minute)
	info.Recovery.Resolution = cmp.Or(info.Recovery.Resolution, time.Millisecond)

	c := &Client{
		driver: d, info: info, account: hex.EncodeToString(account[:8]),
		now: cfg.Now, log: cfg.Logger, settle: cmp.Or(cfg.Settle, 3*time.Second),
		margin: cmp.Or(cfg.Margin, info.Recovery.Margin),
	}
	if c.now == nil {
		c.now = time.Now
	}
	if c.log == nil {
		c.log = slog.New(slog.DiscardHandler)
	}
	c.startRelay()
	return c, nil
}

// Name is the provider's name, as bourse.Open takes it.
func (c *Client) Name() string { return c.info.Name }

// Account is a hash that tells this account from others, for binding what is stored to it. It holds no secret. On most
// providers it follows from the API key, so it changes when the key does.
func (c *Client) Account() string { return c.account }

// Now is the provider's time as best known, or Config.Now where the provider has no clock to read. It asks the provider
// only if its last reading is old.
func (c *Client) Now(ctx context.Context) time.Time { return c.providerNow(ctx) }

// ServerTime reads the provider's clock, and is errors.ErrUnsupported where there is none to read. Nothing needs it
// to be called: a Client keeps in step by itself.
func (c *Client) ServerTime(ctx context.Context) (time.Time, error) {
	const op = "server time"
	clock, ok := c.driver.(ClockDriver)
	if !ok {
		return time.Time{}, c.fail(op, refusef(errors.ErrUnsupported, "this provider has no clock to read"))
	}
	t, err := clock.ServerTime(ctx)
	return t, c.fail(op, err)
}

// fail gives err, if any, the form in which it leaves the package.
func (c *Client) fail(op string, err error) error {
	if err == nil {
		return nil
	}
	e := asError(err)
	e.Provider, e.Op = c.info.Name, op
	return e
}

// providerNow is the provider's time as best known.
func (c *Client) providerNow(ctx context.Context) time.Time {
	if clock, ok := c.driver.(ClockDriver); ok {
		return clock.Now(ctx)
	}
	return c.now()
}

// timestamp is an instant on two clocks, so that time passes both when a test moves Config.Now and when it freezes it.
type timestamp struct{ real, local time.Time }

func (c *Client) timestamp() timestamp { return timestamp{time.Now(), c.now()} }

func (c *Client) since(m timestamp) time.Duration {
	return max(time.Since(m.real), c.now().Sub(m.local))
}

// poller paces repeated looks at an order, for as long as Config.Settle allows.
type poller struct {
	end   time.Time
	pause time.Duration
}

func (c *Client) newPoller() poller { return poller{end: time.Now().Add(c.settle)} }

// wait sleeps, and reports whether to look again.
func (p *poller) wait(ctx context.Context) bool {
	p.pause = min(max(2*p.pause, 25*time.Millisecond), time.Second)
	left := time.Until(p.end)
	return left > 0 && flight.Sleep(ctx, min(p.pause, left)) == nil
}

func notFound(err error) bool { return errors.Is(err, ErrNotFound) }
