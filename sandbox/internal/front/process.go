package front

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
)

// process takes a request through the steps that the package's comment lists.
func (s *Site) process(r *Request) (reply Reply) {
	// A postponed request runs outside the server, where a front's bug would end the user's whole test run.
	defer func() {
		if cause := recover(); cause != nil {
			reply = Page(http.StatusInternalServerError, fmt.Sprint("The sandbox has a bug: ", cause))
		}
	}()
	r.Now = s.Now()
	readErr := s.readParams(r)
	r.Costs = r.Endpoint.Costs
	if r.Endpoint.Weigh != nil {
		r.Costs = slices.Concat(r.Costs, r.Endpoint.Weigh(r))
	}

	serve := func() Reply { return s.answer(r, readErr) }
	if s.api.Around != nil {
		reply = s.api.Around(r, serve)
	} else {
		reply = serve()
	}

	// With limits off no usage is reported, since a client that trusts the headers would slow down for nothing.
	for _, c := range r.drawn {
		if c.Header != "" && s.Limiter.Enforced {
			reply = reply.with(c.Header, int64(s.Limiter.Used(r.Now, c)))
		}
	}
	return reply
}

func (s *Site) readParams(r *Request) error {
	read := r.Endpoint.Read
	if read == nil {
		read = s.api.Read
	}
	if read == nil {
		read = ReadParams
	}
	params, err := read(r)
	if params != nil {
		r.Params = params
	}
	return err
}

func (s *Site) answer(r *Request, readErr error) Reply {
	if err := s.admit(r, readErr); err != nil {
		return s.refuse(r, err)
	}
	result, err := r.Endpoint.Handle(r)
	if r.Err != nil {
		return s.refuse(r, r.Err)
	}

	reply, whole := result.(Reply)
	switch {
	case err != nil:
		reply = s.refuse(r, err)
	case whole:
	case s.api.Wrap != nil:
		reply = JSON(http.StatusOK, s.api.Wrap(r, result))
	default:
		reply = JSON(http.StatusOK, result)
	}
	switch {
	case r.Limited != nil:
	case err != nil:
		reply.verdict = declined
	case reply.Status == http.StatusOK:
		reply.verdict = accepted
	}
	return reply
}

func (s *Site) admit(r *Request, readErr error) error {
	if err := r.Draw(r.Costs...); err != nil {
		return err
	}
	if readErr != nil || !r.Endpoint.Is(Signed) {
		return readErr
	}
	return s.api.Authenticate(r)
}

func (s *Site) refuse(r *Request, err error) Reply {
	reply := s.api.Refuse(r, err)
	if limit, ok := errors.AsType[*LimitError](err); ok {
		return reply.RetryAfter(limit.Wait)
	}
	return reply
}
