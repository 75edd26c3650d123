package openapi

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"strconv"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
)

// Sign sets the Authorization and X-APP-ID headers, getting a token first if need be.
func (c *Client) Sign(ctx context.Context, r *auth.Request) error {
	if c.signer != nil {
		return c.signer.Sign(ctx, r)
	}
	token, err := c.Token(ctx)
	if err != nil {
		return err
	}
	r.SetHeader("Authorization", "Bearer "+token)
	r.SetHeader("X-APP-ID", c.appID())
	return nil
}

// Refused drops the token that r was signed with. It makes the Client an auth.TokenSigner.
func (c *Client) Refused(r *auth.Request) { c.bearer.Refused(r) }

// tokenRequest has no field for the secret. The vendor's table lists one, but sending it would defeat the signature.
type tokenRequest struct {
	AppID     string          `json:"app_id,omitempty"`
	UserID    string          `json:"user_id,omitempty"`
	Timestamp json.RawMessage `json:"time_stamp"`
	Signature string          `json:"signature"`
}

// NewTokenSigner gives the signer of the request for a token, which writes that request's body. A [Client] has its own.
func NewTokenSigner(c auth.Credentials, opts ...Option) auth.Signer {
	return tokenSigner(c, driverkit.Apply(options{}, opts))
}

// tokenSigner writes the body of the token request, afresh for each attempt.
func tokenSigner(c auth.Credentials, o options) auth.Signer {
	return auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		timestamp := strconv.FormatInt(r.Time.Unix(), 10)
		r.Signed([]byte(c.Key), []byte(timestamp), []byte(auth.Mask))
		r.Body = tokenBody(c, timestamp, o)
		return nil
	})
}

func tokenBody(c auth.Credentials, timestamp string, o options) []byte {
	sum := sha256.Sum256([]byte(c.Key + timestamp + c.Secret))
	body := tokenRequest{AppID: c.Key, Timestamp: json.RawMessage(timestamp), Signature: hex.EncodeToString(sum[:])}
	if o.userID {
		body.AppID, body.UserID = "", c.Key
	}
	if o.quotedTime {
		body.Timestamp = json.RawMessage(strconv.Quote(timestamp))
	}
	return driverkit.JSON(body)
}
