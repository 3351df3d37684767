<library path="">
  <class name="Dashboard" type="pdesm_ros.ui.dashboard.rqt_plugin.DashboardPlugin" base_class_type="rqt_gui_py::Plugin">
    <description>Watch and control a pdesm_ros swarm.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins related to robots.</statustip>
      </group>
      <label>Swarm Dashboard</label>
      <icon type="theme">utilities-system-monitor</icon>
      <statustip>Convergence, link health and controls of a pdesm_ros swarm.</statustip>
    </qtgui>
  </class>
</library>
