package httpapi

import (
	"cmp"
	"net/http"
	"strings"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// events answers with a page, or with a stream if the client asks for one.
func (s *server) events(c *call, request *reckonv1.ListEventsRequest) error {
	resumed := c.r.Header.Get("Last-Event-ID")
	if c.r.Method == http.MethodGet && (resumed != "" || strings.Contains(c.r.Header.Get("Accept"), eventStreamType)) {
		follow := &reckonv1.FollowEventsRequest{}
		schema.CopyShared(follow, request)
		follow.After = cmp.Or(resumed, follow.GetAfter())
		return c.stream(func(out apijson.Output) error {
			return s.service.FollowEvents(c.r.Context(), follow, func(page model.EventPage) error {
				return apijson.EventStream(out, &page)
			})
		})
	}
	page, err := s.service.ListEvents(c.r.Context(), request)
	if err == nil {
		err = c.hold(&page)
	}
	if err != nil {
		return err
	}
	return apijson.Events(c.outputJSON(), &page)
}

func (s *server) watch(c *call, request *reckonv1.WatchRequest) error {
	return c.stream(func(out apijson.Output) error {
		return s.service.Watch(c.r.Context(), request, func(change model.Change) error {
			return apijson.Change(out, &change, apijson.Shape{Distance: request.GetArea() == nil})
		})
	})
}
