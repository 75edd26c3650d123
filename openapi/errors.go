package openapi

import (
	"net/http"
	"slices"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// unwrap reads {"code": 0, "msg": …, "data": …}.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	env, err := r.Envelope()
	switch {
	case err != nil:
		return nil, err
	case env.Code == "0":
		return r.Success(env.Data)
	}
	return env.Data, r.Refusal(env.Code, env.Message)
}

// No error code is documented, so the endpoint and the status classify, where the reply is in the service's envelope.
var codes = &driverkit.Codes{Unlisted: func(r driverkit.Reply, _, _ string) driverkit.Meaning {
	badRequest := r.Status == http.StatusBadRequest || r.Status == http.StatusUnprocessableEntity
	switch {
	case !r.OK() && !badRequest:
	case r.Endpoint == postToken:
		const advice = "check the app id and the Secret, and then try WithUserID and WithQuotedTimestamp"
		return driverkit.Meaning{Kind: exchange.ErrAuth, NoEffect: true, Advice: advice}
	case r.Endpoint == getVerify:
		return driverkit.Meaning{Kind: exchange.ErrAuth, NoEffect: true}
	}
	return driverkit.Meaning{NoEffect: badRequest || slices.Contains(refusals, r.Status)}
}}

// refusals are the other statuses that turn a request away before it runs.
var refusals = []int{
	http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed,
	http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusTooManyRequests,
}
