package wx

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/bourse/bourse/sandbox/internal/front"
)

// refusal is an error of any service but the matcher.
type refusal struct {
	status int
	body   any
}

func (r refusal) Error() string { return http.StatusText(r.status) }

type message struct {
	Message string `json:"message"`
}

// plainError is for the gateway, and for the web servers in front of the services.
func plainError(status int, text string) refusal { return refusal{status, message{text}} }

func nodeError(status, code int, format string, args ...any) refusal {
	return refusal{status, struct {
		Error   int    `json:"error"`
		Message string `json:"message"`
	}{code, fmt.Sprintf(format, args...)}}
}

func dataError(cause any) refusal {
	return refusal{http.StatusBadRequest, struct {
		Message string    `json:"message"`
		Meta    []message `json:"meta"`
	}{"Bad Request", []message{{fmt.Sprint(cause)}}}}
}

// rejection is an error of the matcher. It is also the failed item of a batch.
type rejection struct {
	Success  bool              `json:"success"`
	Code     int               `json:"error"`
	Message  string            `json:"message"`
	Template string            `json:"template"`
	Params   map[string]string `json:"params,omitempty"`
	Status   string            `json:"status"`

	httpStatus int
	location   string
}

func (r rejection) Error() string { return r.Message }

// Values of rejection.Status.
const (
	orderRejected  = "OrderRejected"
	cancelRejected = "OrderCancelRejected"
	infoNotFound   = "InfoNotFound"
)

// reject fills in a template from names and values, in turn.
func reject(code int, template string, params ...string) rejection {
	r := rejection{
		Code: code, Message: template, Template: template, Params: map[string]string{}, Status: "SimpleErrorResponse",
		httpStatus: http.StatusBadRequest,
	}
	for i := 0; i+1 < len(params); i += 2 {
		value := fmt.Sprintf("%.100s", params[i+1])
		r.Params[params[i]], r.Message = value, strings.ReplaceAll(r.Message, "{{"+params[i]+"}}", value)
	}
	return r
}

func (r rejection) as(status string) rejection {
	r.Status = status
	return r
}

func (r rejection) with(httpStatus int) rejection {
	r.httpStatus = httpStatus
	return r
}

var (
	errExpiresSoon  = reject(9441798, "The expiration should be more than 60000 ms after the matcher's time")
	errSignature    = reject(1051904, "The request has an invalid signature").as("InvalidSignature")
	errPublicKey    = reject(3148801, "The provided public key is not correct").with(http.StatusForbidden)
	errTransferTime = nodeError(http.StatusBadRequest, 303,
		"Transaction timestamp is more than 7200000ms in the past or 5400000ms in the future")
)

func badJSON(cause error) rejection {
	return reject(1048577, "The provided JSON is invalid: {{details}}", "details", cause.Error()).as("InvalidJsonResponse")
}

func noOrder(id string) rejection {
	return reject(9437193, "The order {{id}} not found", "id", id).with(http.StatusNotFound)
}

func operatorOnly(*front.Request) (any, error) {
	return nil, reject(106954752, "The API key is not provided in the configuration").with(http.StatusForbidden)
}

// wordShared gives the refusals that are decided outside the front in the words of the service that was asked.
func wordShared(request *front.Request, err error) error {
	switch {
	case errors.Is(err, front.ErrTooFast):
		return plainError(http.StatusTooManyRequests, "Too Many Requests")
	case errors.Is(err, front.ErrStale) && strings.HasPrefix(request.URL.Path, "/matcher"):
		return errExpiresSoon.as(orderRejected)
	case errors.Is(err, front.ErrStale):
		return errTransferTime
	}
	return err
}

func refuse(request *front.Request, err error) front.Reply {
	err = wordShared(request, err)
	if r, ok := errors.AsType[rejection](err); ok {
		reply := front.JSON(r.httpStatus, r)
		if r.location != "" {
			reply.Header.Set("Location", r.location)
		}
		return reply
	}
	r := plainError(front.Status(err, http.StatusBadRequest), err.Error())
	errors.As(err, &r)
	return front.JSON(r.status, r.body)
}
