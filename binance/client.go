package binance

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Client is the unified client, on Binance.
type Client struct{ *exchange.Client }

// Option changes a [Client].
type Option func(*options)

type options struct{ recvWindow time.Duration }

const defaultWindow = 5 * time.Second

// WithRecvWindow sets how long after its timestamp Binance still takes a signed request: 5 seconds by default, and from
// a millisecond to a minute. An order's window never reaches past its own deadline.
func WithRecvWindow(d time.Duration) Option { return func(o *options) { o.recvWindow = d } }

// New makes a client. Credentials.Secret is as for [NewSigner]. It does no I/O.
func New(cfg exchange.Config, opts ...Option) (*Client, error) {
	window := driverkit.Apply(options{recvWindow: defaultWindow}, opts).recvWindow
	if window < time.Millisecond || window > time.Minute {
		err := driverkit.Refuse(exchange.ErrInvalid, "the receive window is %v: use 1ms to 1m", window)
		return nil, driverkit.Label(err, name, "new")
	}
	p := provider(window)
	site, err := p.Site(cfg)
	if err != nil {
		return nil, err
	}
	if site.Testnet {
		p.Route = withoutWallet(p.Route)
	}
	c, err := driverkit.Open(p, cfg, func(conn *driverkit.Conn) exchange.Driver {
		return &driver{Conn: conn, key: cfg.Credentials.Key, window: window, windowParam: windowParam(window)}
	})
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

type driver struct {
	*driverkit.Conn
	key         string // empty if only Config.Signer knows it
	window      time.Duration
	windowParam string
	// lookalikes are the assets that have a market, although their names begin as those of Earn's receipts do.
	lookalikes atomic.Pointer[[]string]
	amendments amendments
}

func windowParam(window time.Duration) string {
	return "recvWindow=" + strconv.FormatInt(window.Milliseconds(), 10)
}

// request encodes names and values, with the receive window if the call is signed. A POST has them in a form body, as
// the vendor's own clients do, and any other call in the query.
func (d *driver) request(ep *driverkit.Endpoint, params ...string) driverkit.Request {
	encoded := driverkit.Query(params...)
	if ep.Signed {
		encoded = joinParams(encoded, d.windowParam)
	}
	if ep.Method == http.MethodPost {
		return driverkit.Request{Body: []byte(encoded), ContentType: driverkit.Form}
	}
	return driverkit.Request{Query: encoded}
}

// call sends the names and values in params, and reads the reply as a T.
func call[T any](ctx context.Context, d *driver, ep *driverkit.Endpoint, params ...string) (T, error) {
	return driverkit.Call[T](ctx, d.Conn, ep, d.request(ep, params...))
}

var getTime = &driverkit.Endpoint{Op: "clock", Path: spot + "time", Urgent: true, Limits: weighs(1)}

func readClock(ctx context.Context, c *driverkit.Conn) (time.Time, error) {
	reply, err := driverkit.Call[struct {
		Now driverkit.Int `json:"serverTime"`
	}](ctx, c, getTime, driverkit.Request{})
	return reply.Now.Millis(), err
}
