package exchange

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
)

// Config sets up a client. The zero Config makes public calls to the provider's documented host.
type Config struct {
	// Credentials are the account's keys. Empty: public calls only.
	Credentials auth.Credentials
	// Signer replaces the provider's signer, for keys held elsewhere. Set Credentials.Key with it: that is what ties a
	// Pending and a rate limit to one account, and without it Resolve never proves an order absent.
	Signer auth.Signer
	// BaseURL is "https://host", without the API version. It replaces every host of the provider. Keys go over plain
	// HTTP only to loopback, or through an HTTPClient of your own.
	BaseURL string
	// StreamURL is "wss://host", and replaces every host of the provider's sockets. Empty: those of the provider's site,
	// or BaseURL itself if that is not one of the provider's.
	StreamURL string
	// Testnet trades play money. It is an error where the provider has none.
	Testnet bool
	// HTTPClient must not retry. Its redirects are never followed. Nil: a pool fit for many callers, and HTTPS_PROXY.
	HTTPClient *http.Client
	// Limiter paces the calls. Nil: in-process, at the provider's published limits. NoLimit turns it off.
	Limiter Limiter
	// Logger gets every attempt at debug level, and every retry with its reason at info level. Nil: silent.
	Logger *slog.Logger
	// Observe is called after every attempt, possibly from several goroutines at once.
	Observe func(context.Context, Event)
	// Now is the local clock. Nil: time.Now.
	Now func() time.Time
	// Timeout bounds one attempt, from signing to the reply's last byte. Zero: 30 seconds.
	Timeout time.Duration
	// Settle is how long a call keeps looking for an order whose reply was lost, or whose cancel is queued.
	// Zero: 3 seconds. Negative: one look.
	Settle time.Duration
	// Margin is how long after an order's deadline Resolve waits before it takes finding nothing for ErrNotPlaced.
	// Zero: the provider's own, which its page gives. Negative: never. It is at least 5 minutes for an order on which
	// the exchange itself reported a timeout, and has no effect without FeatureNotPlaced.
	Margin time.Duration
}

// Event describes one attempt at a request. It holds no secret.
type Event struct {
	Provider string
	Op       string // the request's purpose, from a small fixed set: "place order", "clock"
	Method   string
	Path     string        // without the query
	Attempt  int           // from 1
	Wait     time.Duration // spent in the limiter
	Duration time.Duration // from signing to the decoded reply
	Status   int           // the HTTP status; 0 if there was no reply
	Err      error         // nil or an *Error
	Costs    []Cost        // what the attempt drew from each budget
	Used     []Cost        // each budget's use so far, in Weight, where the provider reports it
}
