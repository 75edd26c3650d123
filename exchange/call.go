package exchange

import (
	"context"
	"net/url"
	"slices"
	"strings"
)

// Effect says whether a [Call] changes anything, and so whether it may be repeated.
type Effect int

// The effects. Unset, a GET reads and any other method writes.
const (
	Reads Effect = iota + 1
	Writes
)

// Call is a request to any endpoint of the provider.
type Call struct {
	Method string // unset: GET
	Path   string // with the API version, and no query: "/api/v3/account"
	Query  url.Values
	// Body is encoded as the provider wants it. A []byte or a json.RawMessage is sent as it is.
	Body   any
	Public bool // not signed
	Effect Effect
	// Weight is what the call counts for in the provider's general budget. Zero: 1.
	Weight int
}

// Do reaches any endpoint: signed unless Public, its envelope removed and its errors classified. The payload is
// decoded into out as by json.Unmarshal, unless out is nil; a number that lands in an interface is a json.Number.
//
// A call that writes has the three results of PlaceOrder, with no Pending.
func (c *Client) Do(ctx context.Context, call Call, out any) error {
	const op = "do"
	if err := c.need(FeatureDo, ""); err != nil {
		return c.fail(op, err)
	}
	if c.Writes(call) {
		call.Effect = Writes
	}
	err := c.driver.(CallDriver).Do(ctx, call, out)
	if err != nil && call.Writes() {
		err = verdict(err)
	}
	return c.fail(op, err)
}

// Writes reports whether Do takes the call for a write. It also knows of the provider's GETs that write.
func (c *Client) Writes(call Call) bool {
	return call.Writes() || slices.ContainsFunc(c.info.WritingGets, func(path string) bool {
		return strings.EqualFold(path, strings.TrimRight(call.Path, "/"))
	})
}

// Writes reports whether the call may change anything, going by its Effect and Method alone.
func (call Call) Writes() bool {
	if call.Effect != 0 {
		return call.Effect != Reads
	}
	return call.Method != "" && !strings.EqualFold(call.Method, "GET")
}
