package front

import "strings"

// Endpoint is one method and path. Public and Private make the usual ones.
type Endpoint struct {
	// Pattern is as for http.ServeMux: "GET /v1/address/{coin}".
	Pattern string
	// When tells apart endpoints that have the same Pattern; the first to accept the request gets it. Nil accepts all.
	When   func(*Request) bool
	Class  Class
	Traits Trait
	// Costs, and those that Weigh works out from the parameters, are drawn before the request is authenticated.
	Costs []Cost
	Weigh func(*Request) []Cost
	// Read takes the place of API.Read.
	Read   Reader
	Handle Handler
}

// Handler gives the result of a request, for API.Wrap. A result that is a [Reply] is sent as it is.
type Handler func(*Request) (result any, err error)

// Reader gives a request's parameters. With an error it may still give those that it could read.
type Reader func(*Request) (*Params, error)

// Class is what an endpoint does, and so which faults' targets it belongs to.
type Class int

// The classes.
const (
	Read     Class = iota // any other read; also a token request
	Lookup                // reads one order or a list of them
	FillList              // reads the account's fills
	Depth                 // reads an order book
	Place                 // also a cancel and a placement in one request
	Amend                 // changes an order in place
	Cancel
	Withdraw
	Write // any other write
)

func (c Class) writes() bool { return c >= Place }

// Trait is a set of facts about an endpoint.
type Trait int

// The traits.
const (
	Signed Trait = 1 << iota // API.Authenticate checks it
	Timed                    // it judges a timestamp or a nonce, and so can suffer ClockSkew
	Bearer                   // it needs one of Env.Tokens, and so can suffer ExpireToken
	Queued                   // its handler uses Request.Queue, and so can suffer LagLookups
	Batch                    // it takes several orders
)

// Public declares a read that takes no key.
func Public(pattern string, handle Handler, costs ...Cost) Endpoint {
	return Endpoint{Pattern: pattern, Costs: costs, Handle: handle}
}

// Private declares an endpoint that is Signed and Timed.
func Private(pattern string, class Class, handle Handler, costs ...Cost) Endpoint {
	return Endpoint{Pattern: pattern, Class: class, Traits: Signed | Timed, Costs: costs, Handle: handle}
}

// As sets the class.
func (e Endpoint) As(class Class) Endpoint {
	e.Class = class
	return e
}

// With adds traits.
func (e Endpoint) With(traits Trait) Endpoint {
	e.Traits |= traits
	return e
}

// Weighed sets Weigh.
func (e Endpoint) Weighed(weigh func(*Request) []Cost) Endpoint {
	e.Weigh = weigh
	return e
}

// Reading sets Read.
func (e Endpoint) Reading(read Reader) Endpoint {
	e.Read = read
	return e
}

// Is reports whether the endpoint has all the traits.
func (e *Endpoint) Is(traits Trait) bool { return e.Traits&traits == traits }

// Under puts a prefix before the path of each endpoint.
func Under(prefix string, endpoints ...Endpoint) []Endpoint {
	return Map(endpoints, func(e Endpoint) Endpoint {
		e.Pattern = strings.Replace(e.Pattern, "/", prefix+"/", 1)
		return e
	})
}
