package front

import "errors"

// Front is a front that reads, authenticates and wraps its requests itself.
type Front interface {
	Routes() []Route
	Refuse(*Request, Refusal) Reply
}

// Refusal is a reason to turn a request away unread.
type Refusal int

// The refusals.
const (
	NoRoute Refusal = iota
	TooLarge
	TooFast
	StaleClock
)

// Route is an endpoint of a Front.
type Route struct {
	Pattern               string
	When                  func(*Request) bool
	Class                 Class
	Timed, Bearer, Queued bool
	Costs                 []Cost
	Handle                func(*Request) Reply
}

func (p Provider) declare(env Env) (API, error) {
	if p.Declare != nil {
		return p.Declare(env)
	}
	f, err := p.New(env)
	if err != nil {
		return API{}, err
	}
	refuse := func(r *Request, err error) Reply {
		for cause, why := range map[error]Refusal{ErrTooLarge: TooLarge, ErrTooFast: TooFast, ErrStale: StaleClock} {
			if errors.Is(err, cause) {
				return f.Refuse(r, why)
			}
		}
		return f.Refuse(r, NoRoute)
	}
	endpoints := Map(f.Routes(), func(route Route) Endpoint {
		e := Endpoint{Pattern: route.Pattern, When: route.When, Class: route.Class, Costs: route.Costs}
		for trait, has := range map[Trait]bool{Timed: route.Timed, Bearer: route.Bearer, Queued: route.Queued} {
			if has {
				e.Traits |= trait
			}
		}
		e.Handle = func(r *Request) (any, error) { return route.Handle(r), nil }
		return e
	})
	return API{Endpoints: endpoints, Read: Unread, Refuse: refuse}, nil
}
