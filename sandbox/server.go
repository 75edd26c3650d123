package sandbox

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/memnet"
	"github.com/bourse/bourse/sandbox/internal/wallet"
)

// Options set up a [Server]. The zero Options works.
type Options struct {
	// Addr is the loopback "host:port" of the first provider. The next five of [Server.Providers] take the following
	// ports, then the wallet, then the remaining providers, so that no port moves when a provider is added. Empty, or
	// with port 0: free ports.
	Addr string
	// Now is the clock, which must be safe for concurrent use. Nil: time.Now.
	Now func() time.Time
	// HTTP2 serves the providers over TLS and HTTP/2. [Server.Config] then has an HTTPClient that trusts them.
	HTTP2 bool
	// RateLimits enforces the providers' published request limits and caps on open orders.
	RateLimits bool
	// InMemory opens no port. [Server.Config] then has an HTTPClient that reaches the providers, and nothing else,
	// through connections inside the process. Such a sandbox can be started, used and closed inside a testing/synctest
	// bubble, where minutes of waiting take no time. It cannot have an Addr.
	InMemory bool
}

// Server is a running sandbox. It is safe for concurrent use.
type Server struct {
	clock     func() time.Time
	advanced  atomic.Int64
	exchanges []*Exchange
	walletURL string
	client    *http.Client    // under HTTP2 or InMemory
	memory    *memnet.Network // under InMemory

	servers []*http.Server
	running sync.WaitGroup // listeners and connections
	close   func() error
}

// Start serves every provider, each on its own port, until [Server.Close].
func Start(opts Options) (*Server, error) {
	s := &Server{clock: opts.Now}
	if s.clock == nil {
		s.clock = time.Now
	}
	s.close = sync.OnceValue(s.stop)
	if err := s.start(opts); err != nil {
		return nil, errors.Join(fmt.Errorf("sandbox: %w", err), s.Close())
	}
	return s, nil
}

func (s *Server) start(opts Options) error {
	all := providers()
	addrs, err := addresses(opts, len(all)+1)
	if err != nil {
		return err
	}
	walletAddr := addrs[walletPort]
	addrs = slices.Delete(addrs, walletPort, walletPort+1)

	var secure *tls.Config
	transport := &http.Transport{ForceAttemptHTTP2: opts.HTTP2}
	if opts.HTTP2 {
		if secure, transport.TLSClientConfig, err = selfSigned(addrs); err != nil {
			return err
		}
	}
	if opts.InMemory {
		s.memory = &memnet.Network{}
		transport.DialContext = s.memory.DialContext
		transport.MaxIdleConnsPerHost = 64
	}
	if opts.HTTP2 || opts.InMemory {
		s.client = &http.Client{Transport: transport}
	}

	for i, p := range all {
		site := front.Plan(p, s.Now, opts.RateLimits)
		url, err := s.listen(addrs[i], site, secure)
		if err != nil {
			return fmt.Errorf("%s: %w", p.Name, err)
		}
		s.exchanges = append(s.exchanges, &Exchange{name: p.Name, url: url, server: s, site: site})
	}
	// The wallet is for a browser, which would not trust the certificate.
	if s.walletURL, err = s.listen(walletAddr, wallet.New(), nil); err != nil {
		return fmt.Errorf("wallet: %w", err)
	}
	return nil
}

func (s *Server) listen(addr *net.TCPAddr, handler http.Handler, secure *tls.Config) (url string, err error) {
	var listener net.Listener
	if s.memory != nil {
		listener = s.memory.Listen(addr)
	} else if listener, err = net.ListenTCP("tcp", addr); err != nil {
		return "", err
	}
	url = "http://" + listener.Addr().String()
	if secure != nil {
		url, listener = "https://"+listener.Addr().String(), tls.NewListener(listener, secure)
	}
	server := &http.Server{
		Handler:  handler,
		ErrorLog: log.New(io.Discard, "", 0),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				s.running.Add(1)
			case http.StateClosed, http.StateHijacked: // a site ends its own sockets
				s.running.Done()
			}
		},
	}
	s.servers = append(s.servers, server)
	s.running.Go(func() { _ = server.Serve(listener) })
	return url, nil
}

// Close releases delayed requests, closes every connection and waits for them to end. It can be called again, and the
// ledgers stay readable.
func (s *Server) Close() error { return s.close() }

func (s *Server) stop() (err error) {
	for _, x := range s.exchanges {
		x.site.Close()
	}
	if s.client != nil {
		s.client.CloseIdleConnections()
	}
	for _, server := range s.servers {
		err = errors.Join(err, server.Close())
	}
	s.running.Wait()
	return err
}

// Providers lists the names that [Server.Config] and [Server.Exchange] take: every exchange, and "openapi", which is
// not one.
func (s *Server) Providers() []string {
	return front.Map(s.exchanges, func(x *Exchange) string { return x.name })
}

// Config points a client at a provider, with the keys of its funded demo account and the sandbox's clock. For an
// unknown name it has a BaseURL that every constructor refuses, so that no call can reach a real host.
func (s *Server) Config(provider string) exchange.Config {
	x := s.find(provider)
	if x.site == nil {
		return exchange.Config{BaseURL: fmt.Sprintf("the sandbox has no provider %q", provider)}
	}
	return exchange.Config{BaseURL: x.url, Credentials: x.site.Credentials, Now: s.Now, HTTPClient: s.client}
}

// Exchange gives the controls of a provider. Those of "openapi" can only spoil requests, and those of an unknown name
// can do nothing: their other methods return an error or no rows.
func (s *Server) Exchange(provider string) *Exchange {
	x := s.find(provider)
	if x.site != nil {
		_ = x.site.Build() // it fails only by a bug, which every reply then names
	}
	return x
}

func (s *Server) find(provider string) *Exchange {
	for _, x := range s.exchanges {
		if x.name == provider {
			return x
		}
	}
	return &Exchange{name: provider}
}

// WalletURL is the origin of a mock WX Network wallet, for wxauth.LoginConfig. It is always plain HTTP.
func (s *Server) WalletURL() string { return s.walletURL }

// Now is the sandbox's time: Options.Now plus every Advance.
func (s *Server) Now() time.Time { return s.clock().Add(time.Duration(s.advanced.Load())) }

// Advance moves every provider's clock forward, and with it that of each client made from [Server.Config]. Delayed
// requests whose time has then come land before it returns. A negative d does nothing.
func (s *Server) Advance(d time.Duration) {
	s.advanced.Add(int64(max(d, 0)))
	for _, x := range s.exchanges {
		x.site.CatchUp()
	}
}
