package memnet

import (
	"net"
	"testing"

	"golang.org/x/net/nettest"
)

func TestConnectionsKeepTheContractOfNetConn(t *testing.T) {
	nettest.TestConn(t, func() (client, server net.Conn, stop func(), err error) {
		var network Network
		listener := network.Listen(&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		accepted := make(chan net.Conn)
		go func() {
			c, _ := listener.Accept()
			accepted <- c
		}()
		client, err = network.DialContext(t.Context(), "tcp", listener.Addr().String())
		_ = listener.Close()
		server = <-accepted
		return client, server, func() { _, _ = client.Close(), server.Close() }, err
	})
}
