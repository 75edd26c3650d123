package testkit

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// Decoding is a call's replies and the result that they must give.
type Decoding[C any] struct {
	Name string
	// Replies are bodies by route. A body "@name" stands for the recorded reply of that name.
	Replies map[string]string
	Call    func(C) (any, error)
	Want    string // JSON
}

// RunDecodings runs each case on a fresh mock and client. Those with recorded replies skip if there are none to read.
func RunDecodings[C any](t *testing.T, provider string, setup func(*testing.T) (C, *Mock), cases []Decoding[C]) {
	for _, tc := range cases {
		t.Run(tc.Name, func(t *testing.T) {
			client, mock := setup(t)
			for route, body := range tc.Replies {
				if body[0] == '@' {
					body = Sample(t, provider, body[1:])
				}
				mock.Reply(route, body)
			}
			got, err := tc.Call(client)
			require.NoError(t, err)
			RequireJSON(t, tc.Want, got)
		})
	}
}
