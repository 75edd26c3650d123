package httpx

import (
	"errors"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/wire"
)

// Envelope is a reply of the common form {"code": …, "msg" or "message": …, "data": …}.
type Envelope struct {
	Code, Message string
	Data          []byte // a slice of the reply's body
}

// Envelope reads the common form. It fails, as Bare, if the body is anything else or has no code.
func (r Reply) Envelope() (Envelope, *exchange.Error) {
	var code, message wire.Text
	var data []byte
	err := wire.Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "code":
			return code.UnmarshalJSON(value)
		case "msg", "message":
			_ = message.UnmarshalJSON(value) // only the code decides
		case "data":
			data = value
		}
		return nil
	})
	if err != nil || code == "" {
		return Envelope{}, r.Unreadable(err)
	}
	return Envelope{Code: string(code), Message: string(message), Data: data}, nil
}

// Unreadable is Bare, but for a JSON object with a status of success it says what is wrong with the JSON.
func (r Reply) Unreadable(err error) *exchange.Error {
	if err != nil && r.OK() && len(r.Body) > 0 && r.Body[0] == '{' {
		return Undecodable(err)
	}
	return r.Bare()
}

// Undecodable keeps a decoder's complaint as a message, where it is shortened, unless a retry depends on the cause.
func Undecodable(err error) *exchange.Error {
	if errors.Is(err, wire.ErrShort) {
		return &exchange.Error{Kind: exchange.ErrBadResponse, Err: wire.ErrShort}
	}
	return Malformed("%v", err)
}

// Success gives the payload of an envelope that reports success, unless the HTTP status says otherwise.
func (r Reply) Success(payload []byte) ([]byte, *exchange.Error) {
	if !r.OK() {
		e := r.Bare()
		e.NoEffect = false
		return nil, e
	}
	return payload, nil
}
