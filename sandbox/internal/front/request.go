package front

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/bourse/bourse/internal/engine"
)

// MaxBody is the size of the largest request body.
const MaxBody = 1 << 20

// Request is a request that has been read whole. Its client may be long gone.
type Request struct {
	*http.Request // for Method, URL, Host, Header and PathValue; its Body is spent
	*Params       // never nil
	Payload       []byte
	Endpoint      *Endpoint
	// Now is the provider's time when the request is processed, which for a delayed one is not when it arrived.
	Now time.Time
	// Lag is the LagLookups fault. A handler that places an order passes it on in engine.Request.
	Lag time.Duration
	// Costs are the endpoint's, with those that it weighed.
	Costs []Cost
	// Limited is set once a draw has been refused.
	Limited *LimitError
	// Key and Deadline are for API.Authenticate to leave to the handler: who signed, and until when that holds.
	Key      string
	Deadline time.Time

	site  *Site
	whole *Request // the batch that this is an item of
	drawn []Cost
}

// ReadParams reads the JSON object of a POST, which may have no body, and the query of any other request.
func ReadParams(r *Request) (*Params, error) {
	switch {
	case r.Method != http.MethodPost:
		return ParseQuery(r.URL.RawQuery)
	case len(r.Payload) == 0:
		return nil, nil
	}
	return ParseJSON(r.Payload)
}

// Unread is the Reader of an endpoint whose handler reads the Payload itself.
func Unread(*Request) (*Params, error) { return nil, nil }

// Items reads a JSON array of objects as the requests of a batch. Each has its object as its Params and its Payload.
func (r *Request) Items(array []byte) ([]*Request, error) {
	var objects []json.RawMessage
	if err := json.Unmarshal(array, &objects); err != nil {
		return nil, errors.New("the batch is not a JSON array")
	}
	items := make([]*Request, len(objects))
	for i, object := range objects {
		params, err := ParseJSON(object)
		if err != nil {
			return nil, err
		}
		item := *r
		item.Params, item.Payload, item.whole = params, object, r
		items[i] = &item
	}
	return items, nil
}

// Draw takes costs that only a handler can know. It draws all, or draws none and returns a *LimitError.
func (r *Request) Draw(costs ...Cost) error {
	if r.whole != nil {
		return r.whole.Draw(costs...)
	}
	r.drawn = append(r.drawn, costs...)
	if refused := r.site.Limiter.draw(r.Now, costs); refused != nil {
		r.Limited = refused
		return refused
	}
	return nil
}

// Permitted gives engine.ErrPermission unless the key may do what the endpoint does. It is for API.Authenticate.
func (r *Request) Permitted() error {
	may := r.site.Engine.Permissions()
	allowed := may.Trade
	switch {
	case r.Endpoint.Class == Withdraw:
		allowed = may.Withdraw
	case !r.Endpoint.Class.writes():
		allowed = may.Read
	}
	if !allowed {
		return engine.ErrPermission
	}
	return nil
}

// Queue runs work that the provider only acknowledges, such as a cancel: at once, or after Lag if there is one.
func (r *Request) Queue(work func()) {
	if r.Lag == 0 {
		work()
		return
	}
	r.site.mu.Lock()
	defer r.site.mu.Unlock()
	r.site.postpone(r.Lag, work)
}
