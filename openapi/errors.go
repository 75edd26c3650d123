package openapi

import (
	"net/http"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
)

// open reads {"code": 0, "msg": …, "data": …}. No error code is documented, so the endpoint and the status classify.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	env, err := r.Envelope()
	switch {
	case err != nil:
		return nil, err
	case env.Code == "0":
		return r.Success(env.Data)
	}
	var kind error
	if r.OK() || r.Status == http.StatusBadRequest || r.Status == http.StatusUnprocessableEntity {
		if r.Endpoint == postToken || r.Endpoint == getVerify {
			kind = exchange.ErrAuth
		} else if !r.OK() {
			kind = exchange.ErrInvalid
		}
	}
	return nil, r.Coded(kind, env.Code, env.Message)
}
