package httpx

import (
	"net/http"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// Endpoint declares one of a provider's calls.
type Endpoint struct {
	Op     string // its purpose, for errors, logs and events: "place order"
	Method string
	Path   string // with the API version; a template, if Request.Path replaces it
	Host   int    // into Provider.Hosts
	Signed bool
	// Effect, unset, is Reads for a GET and Writes for any other method.
	Effect exchange.Effect
	// Repeatable marks a write that may be sent again in doubt, because the provider cannot carry it out twice.
	Repeatable bool
	// Urgent marks a cancel, or a call that a cancel may need.
	Urgent bool
	// Large marks a market list that already has megabytes, and must have room to grow.
	Large  bool
	Limits []Limit
	// Declared is the driver kit's own endpoint, which it hands back to the driver with each reply.
	Declared any
}

func (ep *Endpoint) writes() bool {
	return exchange.Call{Method: ep.Method, Effect: ep.Effect}.Writes()
}

// Request is what one call of an [Endpoint] sends.
type Request struct {
	Path        string // escaped; replaces the endpoint's
	Query       string // encoded
	Body        []byte
	ContentType string  // of Body; unset, the provider's own header or else JSON
	Limits      []Limit // replace the endpoint's
	Weight      int     // replaces the weight in the endpoint's first limit
	Market      string  // for the limits that count each market apart
	// NotBefore and Deadline, if set, are a Placement's: no attempt is stamped outside them.
	NotBefore, Deadline time.Time
	// Stamp, if set, changes each attempt once its Time is known, before it is signed.
	Stamp func(*auth.Request)
	// Check, if set, refuses a payload that answers another request.
	Check func(payload []byte) error
	// Signer replaces the client's.
	Signer auth.Signer
	// Secrets are texts in Body or Query to keep out of errors, should the provider echo them.
	Secrets []string
}

// Reply is what came back. Its Body is valid only until Provider.Open returns and its payload is decoded.
type Reply struct {
	Endpoint *Endpoint
	Status   int
	Header   http.Header
	Body     []byte
	Sent     []byte // Request.Body
}

// Limit is driverkit.Limit, which documents it. That package imports this one, and converts.
type Limit struct {
	Name       string
	Max        int
	Per        time.Duration
	Fixed      bool
	Decay      time.Duration
	Spare      int
	Overdraws  bool
	ByAccount  bool
	ByMarket   bool
	Header     string
	CountsDown bool
	Codes      string
	Weight     int
	Market     string
}
