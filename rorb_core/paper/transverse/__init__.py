"""From a nonlinear system's orbit to its switching function (section 5), in this order.

- `system` holds the model and its orbit, and `sizes` the yardstick for each state.
- `chart` gives a state its time on the orbit and its transverse coordinates.
- `checks` refuses an orbit or a chart that the method cannot use.
- `linearization` is the periodic linear system in that chart, closed by the nominal feedback.
- `surfaces` chooses the surface, and `synthesis` scales it to the matrix of ``σ``.
"""
